"""`transd init`: write a run file for the data in a folder."""

import logging
import os
import re
import shlex
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from transd.errors import InputError

if TYPE_CHECKING:
    from transd.inputs.discovery.proposal import Proposal

logger = logging.getLogger(__name__)

# The choices of the run file are repeated here, so that `transd --help` need not import pydantic.
_CONVENTIONS = click.Choice(
    ["rf", "seispy", "cps", "hk", "ears", "bayhunter", "seis_filo", "pyglimer", "plain"], False
)
_ROTATIONS = click.Choice(["ZR", "LQ", "PSV"])
_UNITS = click.Choice(["s/km", "s/deg", "s/rad"])


def _onset(text: str) -> float | str:
    return text.lower() if re.fullmatch("(?i)a|t[0-9]", text) else float(text)


@click.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The run file to write. Default: the folder's name with .toml, in the current directory.",
)
@click.option("--force", is_flag=True, help="Overwrite that file if it exists.")
@click.option("--phase", type=click.Choice(["P", "S"]), help="The incident wave, where files do not name it.")
@click.option(
    "--slowness", type=float, multiple=True, help="For data that have none; once for each such set."
)
@click.option("--slowness-unit", type=_UNITS, default="s/km", show_default=True)
@click.option(
    "--onset", type=_onset, metavar="TIME", help="Seconds after the first sample, or a SAC header such as t1."
)
@click.option("--convention", type=_CONVENTIONS, help="The program that wrote the receiver functions.")
@click.option("--rotation", type=_ROTATIONS, help="The components of the receiver functions.")
@click.option("--channels", help='The station or sensor to use, such as "G.HYB.00.BH?".')
@click.option(
    "--map",
    "maps",
    type=Path,
    multiple=True,
    metavar="FILE",
    help="Dispersion maps, or a quoted pattern of them.",
)
def init(
    folder: Path,
    maps: tuple[Path, ...],
    out: Path | None,
    force: bool,
    slowness: tuple[float, ...],
    slowness_unit: str,
    **stated: float | str | None,
) -> None:
    """Write a run file for the data in FOLDER, or a template if they are of many stations.

    FOLDER may also be an archive, such as a zip file. Facts that the files do not hold are asked for on a
    terminal, and can be given as options.
    """
    from transd.inputs.discovery.contents import list_contents
    from transd.inputs.discovery.network import propose_template, stations_in
    from transd.inputs.discovery.proposal import propose, sections_of_maps
    from transd.inputs.discovery.run_file import run_file_text

    folder = Path(os.path.abspath(folder))  # noqa: PTH100 (removes .. without following links)
    out = out or Path(f"{folder.stem if folder.is_file() else folder.name or 'station'}.toml")
    if out.exists() and not force:
        raise InputError(f"{out} exists; choose another name with --out, or overwrite it with --force")
    answers = partial(_answer, list(slowness), slowness_unit)
    keys = {key: value for key, value in stated.items() if value is not None}
    contents = list_contents(folder, keys)
    is_network = "channels" not in keys and len(stations_in(contents)) > 1
    proposal = (
        propose_template(folder, contents, keys, answers) if is_network else propose(contents, keys, answers)
    )
    from_maps = sections_of_maps([path.absolute() for path in maps], contents)
    _check_complete(proposal, folder)
    for section in from_maps:
        section.keys |= {"optional": True} if is_network else {}
        proposal.sections.append(section)
    text = run_file_text(proposal.sections, folder, out)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(text.encode())
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot write {out}: {error}; choose another place with --out") from None
    click.echo(out)
    name = shlex.quote(str(out))
    click.echo(
        f"Next: transd survey {name} --out survey" if is_network else f"Next: transd check {name}", err=True
    )


def _answer(slownesses: list[float], unit: str, key: str, question: str) -> dict[str, Any] | None:
    """The keys that supply a missing fact, from the next unused `--slowness` or else from the terminal."""
    if key == "slowness" and slownesses:
        value = slownesses.pop(0)
    elif _is_terminal():
        option = next(option for option in init.params if option.name == key)
        value = click.prompt(question, type=option.type, err=True)
        if key == "slowness":
            unit = click.prompt("slowness_unit", type=_UNITS, default=unit, err=True)
    else:
        return None
    return {key: value} | ({"slowness_unit": unit} if key == "slowness" and unit != "s/km" else {})


def _is_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def _check_complete(proposal: "Proposal", folder: Path) -> None:
    """Warn of the data that are not used, and refuse to go on if a section in use lacks a key."""
    for reason in proposal.refused[:10]:
        logger.warning("not used: %s", reason)
    waiting = [section for section in proposal.sections if section.missing]
    if needs := [section.needs for section in waiting if not section.spare]:
        raise InputError("the files do not hold all that is needed.\n" + "\n".join(needs))
    for section in waiting:
        logger.warning("not used: %s", section.needs)
    if not proposal.sections:
        raise InputError(f"{folder} holds no usable seismograms, receiver functions or dispersion curves")
