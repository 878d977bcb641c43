"""Writes the sections that were proposed for a folder as a run file, with comments."""

import logging
import os
import textwrap
from pathlib import Path
from typing import Any, cast

import tomlkit

from transd.inputs.discovery.proposal import MEANINGS, Proposed
from transd.inputs.site import LOWEST_LAND, site_of
from transd.settings.inversion import Site
from transd.settings.rounding import significant

logger = logging.getLogger(__name__)

_SHALLOW = 30.0
"""Curves that sense less than this depth get a prior of their own scale, km. It is a design choice: they
would not reach the Moho of most continents."""
_OPTIONAL = """\
# Every other key has a default. Those most often changed:
# [prior]
# max_depth = 150      # km
# [sampler]
# chains = 4           # one per core, if there are more
"""


def run_file_text(sections: list[Proposed], folder: Path, out: Path) -> str:
    """The text of the run file `out` for the data in `folder`. Spare sections are commented out."""
    used = [section for section in sections if not section.spare]
    head = "# A run file for transd. Paths are relative to it.\n"
    if any(section.stations for section in sections):
        head = "# A template for `transd survey`. Paths are relative to it, and {station} is each name.\n"
        return "\n".join([head, *(_data_section(section, out) for section in sections), _OPTIONAL])
    if not any(section.selection and section.selection.station.name for section in used):
        head += tomlkit.dumps({"station": folder.name})
    parts = [head, *(_data_section(section, out) for section in sections)]
    return "\n".join(filter(None, [*parts, _site(used), _shallow_prior(used) or _OPTIONAL]))


def _data_section(section: Proposed, out: Path) -> str:
    keys = {key: _as_written(value, out) for key, value in section.keys.items()}
    text, summary = tomlkit.dumps({section.kind: [keys]}), _summary(section)
    text += "".join(f"{error.key} = ...  # {MEANINGS[error.key]}\n" for error in section.missing)
    logger.info("[[%s]]: %s", section.kind, summary)
    return f"# {summary}\n{textwrap.indent(text, '# ') if section.spare else text}"


def _summary(section: Proposed) -> str:
    if section.selection is None or section.missing:
        return "Not used; it needs the keys marked with dots."
    used, left_out = section.selection.used, section.selection.left_out
    if section.kind == "dispersion":
        curves = (
            f"{c.wave.title()} {c.velocity} velocity, {c.period[0]:.3g} to {c.period[-1]:.3g} s" for c in used
        )
        return "; ".join(curves) + (f", at {len(section.stations)} stations." if section.stations else ".")
    if section.kind == "ellipticity":
        return f"Rayleigh ellipticity, {used[0].period[0]:.3g} to {used[0].period[-1]:.3g} s."
    noun = "event" if section.kind == "waveforms" else "receiver function"
    text = f"{len(used)} {section.keys['phase']} {noun}{'' if len(used) == 1 else 's'}"
    text += f", and {len(left_out)} left out." if left_out else "."
    if section.stations:
        text = f"{section.keys['phase']} {noun}s at {len(section.stations)} stations."
    if section.spare:
        text += " Not used: with the other section of this phase, events would count twice."
    return text


def _site(sections: list[Proposed]) -> str | None:
    """The section for a sensor on the sea floor, so that its depth can be seen and changed."""
    stations = (section.selection.station for section in sections if section.selection)
    station = next((station for station in stations if station.elevation < LOWEST_LAND), None)
    if station is None or station.burial > 0:
        return None
    bounds = tomlkit.item(list(cast(tuple, site_of(Site(), station).water_depth)))
    return tomlkit.dumps({"site": {"water_depth": bounds.comment("km; 0 in a mine or a borehole")}})


def _shallow_prior(sections: list[Proposed]) -> str | None:
    """A prior on the scale of the curves, where they are the only data and do not reach the Moho.

    Its range of Vs is a design choice, wide because a curve averages over layers that are slower and faster.
    """
    curves = [c for s in sections if s.kind == "dispersion" and s.selection for c in s.selection.used]
    if not curves or any(section.kind not in ("dispersion", "ellipticity") for section in sections):
        return None
    depth = max((curve.period * curve.speed).max() for curve in curves) / 2
    if depth > _SHALLOW:
        return None
    slowest, fastest = min(curve.speed.min() for curve in curves), max(curve.speed.max() for curve in curves)
    vs = [significant(0.6 * slowest, 2), significant(min(1.8 * fastest, 5.0), 2)]
    prior = {
        "max_depth": tomlkit.item(significant(depth, 2)).comment("km; half the longest wavelength"),
        "vs": tomlkit.item(vs).comment("km/s; around the measured velocities"),
    }
    return tomlkit.dumps({"prior": prior})


def _as_written(value: Any, out: Path) -> Any:
    """A value as it stands in the run file `out`. A path is relative to that file, unless it lies far off."""
    if isinstance(value, list):
        items = [_as_written(item, out) for item in value]
        return items[0] if len(items) == 1 else items
    if not isinstance(value, Path):
        return value
    relative = Path(os.path.relpath(value.parent.resolve(), out.parent.resolve()), value.name)
    # Data that lie three folders up, or share only the root, will not be moved together with the run file.
    is_far = relative.parts.count("..") >= min(3, len(out.parent.resolve().parents) or 3)
    text = (value if is_far else relative).as_posix()
    return f"./{text}" if text.startswith("~") else text
