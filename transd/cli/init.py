"""`transd init`: write a run file for the data in a folder."""

import json
import logging
import os
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from transd.errors import InputError

if TYPE_CHECKING:
    from transd.inputs.discovery.proposal import Proposal, Proposed

log = logging.getLogger(__name__)

_CONVENTIONS = click.Choice(
    ["rf", "seispy", "cps", "hk", "ears", "bayhunter", "seis_filo", "pyglimer", "plain"], False
)
_ROTATIONS = click.Choice(["ZR", "LQ", "PSV"])
_UNITS = click.Choice(["s/km", "s/deg", "s/rad"])


def _onset(text: str) -> float | str:
    return text.lower() if re.fullmatch("(?i)a|t[0-9]", text) else float(text)


_QUESTIONS: dict[str, tuple[str, Any]] = {
    "slowness": ("the slowness of the incident wave", float),
    "onset": (
        "the time of the incident wave after the first sample, in s, or the SAC header that marks it",
        _onset,
    ),
    "convention": ("the program that wrote the receiver functions", _CONVENTIONS),
    "rotation": ("the components that were deconvolved", _ROTATIONS),
    "channels": ("the channels to use, as network.station.location.channel", str),
}
_OPTIONAL = """\
# Every other key has a default. Those most often changed:
# [prior]
# max_depth = 150      # km
# [sampler]
# chains = 4           # one per core, if there are more
"""


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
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
def init(
    folder: Path,
    out: Path | None,
    force: bool,
    slowness: tuple[float, ...],
    slowness_unit: str,
    **stated: float | str | None,
) -> None:
    """Write a run file for the data in FOLDER.

    Facts that the files do not hold are asked for on a terminal, and can be given as options.
    """
    from transd.inputs.discovery.proposal import propose

    folder = Path(os.path.abspath(folder))  # noqa: PTH100 (removes .. without following links)
    out = out or Path(f"{folder.name or 'station'}.toml")
    if out.exists() and not force:
        raise InputError(f"{out} exists; choose another name with --out, or overwrite it with --force")
    answers = _Answers(list(slowness), slowness_unit)
    proposal = propose(folder, {key: value for key, value in stated.items() if value is not None}, answers)
    _check_complete(proposal, folder)
    text = "\n".join(_lines(proposal, folder, out))
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(text.encode())
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot write {out}: {error}; choose another place with --out") from None
    click.echo(out)
    click.echo(f"Next: transd check {shlex.quote(str(out))}", err=True)


class _Answers:
    """Answers a question from the options, else from the terminal, else not at all."""

    def __init__(self, slownesses: list[float], unit: str) -> None:
        self._slownesses, self._unit = slownesses, unit

    def __call__(self, key: str, cause: str) -> Mapping[str, Any] | None:
        unit = self._unit
        if key == "slowness" and self._slownesses:
            value = self._slownesses.pop(0)
        elif _is_terminal():
            question, kind = _QUESTIONS[key]
            click.echo(cause, err=True)
            value = click.prompt(f"{key}, {question}", type=kind, err=True)
            if key == "slowness":
                unit = click.prompt("slowness_unit", type=_UNITS, default=unit, err=True)
        else:
            return None
        return {key: value} | ({"slowness_unit": unit} if key == "slowness" and unit != "s/km" else {})


def _is_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def _needs(section: "Proposed") -> str:
    options = (f"--{error.key}, {_QUESTIONS[error.key][0]}" for error in section.missing)
    return "\n  ".join([*map(str, section.missing), *(f"Give {option}" for option in options)])


def _check_complete(proposal: "Proposal", folder: Path) -> None:
    for reason in proposal.refused[:10]:
        log.warning("not used: %s", reason)
    waiting = [section for section in proposal.sections if section.missing]
    if needed := [section for section in waiting if not section.spare]:
        raise InputError("the files do not hold all that is needed.\n" + "\n".join(map(_needs, needed)))
    for section in waiting:
        log.warning("not used: %s", _needs(section))
    if not proposal.sections:
        raise InputError(f"{folder} holds no usable seismograms, receiver functions or dispersion curves")


def _lines(proposal: "Proposal", folder: Path, out: Path) -> Iterator[str]:
    yield "# A run file for transd. Paths are relative to it."
    used = [section for section in proposal.sections if not section.spare]
    if not any(section.selection and section.selection.station.name for section in used):
        yield f"station = {_toml(folder.name, out)}"
    for section in proposal.sections:
        lines = [
            f"[[{section.kind}]]",
            *(f"{key} = {_toml(value, out)}" for key, value in section.keys.items()),
        ]
        lines += [f"{error.key} = ...  # {_QUESTIONS[error.key][0]}" for error in section.missing]
        yield ""
        yield f"# {_summary(section)}"
        yield from (f"# {line}" if section.spare else line for line in lines)
        log.info("[[%s]]: %s", section.kind, _summary(section))
    yield ""
    yield from _site(used)
    yield _shallow_prior(used) or _OPTIONAL


def _summary(section: "Proposed") -> str:
    if section.selection is None or section.missing:
        return "Not used; it needs the keys marked with dots."
    used, left_out = section.selection.used, section.selection.left_out
    if section.kind == "dispersion":
        curves = (
            f"{c.wave.title()} {c.velocity} velocity, {c.period[0]:.3g} to {c.period[-1]:.3g} s" for c in used
        )
        return "; ".join(curves) + "."
    if section.kind == "ellipticity":
        return f"Rayleigh ellipticity, {used[0].period[0]:.3g} to {used[0].period[-1]:.3g} s."
    noun = ("event" if section.kind == "waveforms" else "receiver function") + "s" * (len(used) != 1)
    text = f"{len(used)} {section.keys['phase']} {noun}" + (
        f", and {len(left_out)} left out." if left_out else "."
    )
    return text + " Not used: with the other section of this phase, events would count twice." * section.spare


def _site(sections: list["Proposed"]) -> Iterator[str]:
    from transd.records import LOWEST_LAND

    elevations = (section.selection.station.elevation for section in sections if section.selection)
    if depth := next((-elevation for elevation in elevations if elevation < LOWEST_LAND), None):
        log.info("[site]: the sensor is %.2f km below sea level, and is taken to be on the sea floor", depth)
        yield "[site]"
        yield f"water_depth = [{0.97 * depth:.3g}, {1.03 * depth:.3g}]  # km; 0 in a mine or a borehole\n"


def _shallow_prior(sections: list["Proposed"]) -> str | None:
    """A prior on the scale of the curves, where they are the only data and do not reach the Moho."""
    curves = [c for s in sections if s.kind == "dispersion" and s.selection for c in s.selection.used]
    if not curves or any(section.kind not in ("dispersion", "ellipticity") for section in sections):
        return None
    depth = max((curve.period * curve.speed).max() for curve in curves) / 2
    slowest, fastest = min(curve.speed.min() for curve in curves), max(curve.speed.max() for curve in curves)
    if depth > 30:
        return None
    return (
        "[prior]\n"
        f"max_depth = {depth:.2g}  # km; half the longest wavelength\n"
        f"vs = [{0.6 * slowest:.2g}, {min(1.8 * fastest, 5.0):.2g}]  # km/s; around the measured velocities\n"
    )


def _toml(value: Any, out: Path) -> str:
    if isinstance(value, list):
        items = [_toml(item, out) for item in value]
        return items[0] if len(items) == 1 else f"[{', '.join(items)}]"
    if isinstance(value, Path):
        relative = Path(os.path.relpath(value.parent.resolve(), out.parent.resolve()), value.name)
        # Data far from the run file will not move with it.
        is_far = relative.parts.count("..") >= min(3, len(out.parent.resolve().parents) or 3)
        value = (value if is_far else relative).as_posix()
        value = f"./{value}" if value.startswith("~") else value
    return json.dumps(value, ensure_ascii=False)
