"""`transd demo`."""

import logging
import shlex
from pathlib import Path

import click

import transd
from transd.cli.run import speaking_once
from transd.errors import InputError
from transd.parallel.launcher import launch

logger = logging.getLogger(__name__)

# A weathered top, an upper and a lower crust, and a mantle lid over a low-velocity zone.
_THICKNESS = (3.0, 15.0, 18.0, 59.0, 0.0)
_VS = (3.0, 3.5, 3.85, 4.6, 4.35)
_DENSITY = (2.57, 2.74, 2.9, 3.31, 3.15)
_VPVS = 1.75
SAMPLER = "chains = 4"


@click.command()
@click.option(
    "--out", type=Path, default="transd-demo", show_default=True, metavar="DIR", help="Folder for it all."
)
def demo(out: Path) -> None:
    """Invert a synthetic station, and draw the result."""
    if (started := launch()) and started.size != 1:
        raise InputError("the demo uses the local cores by itself; start it without mpiexec or srun")
    with speaking_once(None):
        import forward
        from transd.synthetics.files import RUN_FILE, TRUE_MODEL

        run_file, truth, folder = out / RUN_FILE, out / TRUE_MODEL, out / "result"
        if not (run_file.exists() and truth.exists()):
            model = forward.Model(_THICKNESS, [_VPVS * vs for vs in _VS], _VS, _DENSITY)
            with transd.synth(model, out, p_events=6, s_events=0, noise=0.1).open(
                "a", encoding="utf-8"
            ) as file:
                file.write(f"\n[sampler]\n{SAMPLER}\n")
        _announce("run", run_file, "--out", folder)
        result = transd.run(run_file, folder)
    _announce("summary", folder, "--model", truth)
    click.echo(transd.summary(result, model=truth))
    _announce("plot", folder, "--model", truth)
    logger.info("The figure is %s", transd.plot(result, folder / "posterior.png", model=truth))
    logger.info("To see more: %s", _command("report", folder, "--model", truth))


def _command(*words: object) -> str:
    return shlex.join(["transd", *map(str, words)])


def _announce(*words: object) -> None:
    """Each step is named by the command that does the same."""
    logger.info("\n$ %s", _command(*words))
