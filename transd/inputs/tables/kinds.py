"""Which dispersion curve a title, a heading or a cell names: its wave, its kind of velocity and its mode."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from transd.errors import InputError
from transd.records import Curve, LeftOut, Velocity, Wave
from transd.settings.sources import DispersionSource

WAVES: dict[str, Wave] = {"r": "rayleigh", "l": "love"}
VELOCITIES: dict[str, Velocity] = {"c": "phase", "u": "group"}
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_NOT_A_KIND = r"phase[ -](match|weight|shift)\w*|(research|working) group"


class Kind(NamedTuple):
    """Which curve a set of measurements belongs to."""

    wave: Wave = "rayleigh"
    velocity: Velocity = "phase"
    mode: int = 0

    def __str__(self) -> str:
        return f"{self.wave.title()} {self.velocity}" + (f" mode {self.mode}" if self.mode else "")


@dataclass
class Choice:
    """Sorts the curves of one file into those that the run file asks for, and the others."""

    source: DispersionSource
    used: list[Curve] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)

    def wants(self, kind: Kind, name: str) -> bool:
        if all(getattr(self.source, key) in (None, value) for key, value in kind._asdict().items()):
            return True
        self.left_out.append(LeftOut(name, "not the `wave`, `velocity` and `mode` asked for"))
        return False

    def require_any(self, name: str, kinds: Mapping[Kind, Any]) -> None:
        if not self.used:
            held = ", ".join(map(str, kinds)) or "no velocities"
            raise InputError(f"{name}: nothing matches `wave`, `velocity` and `mode`; the file holds {held}")


def in_order(kinds: Mapping[Kind, Any]) -> list[Kind]:
    return sorted(kinds, key=lambda kind: (kind.wave == "love", kind.velocity == "group", kind.mode))


def named_in_title(text: str) -> dict[str, set]:
    """The values that some lines of prose give to each field of `Kind`."""
    text = re.sub(_NOT_A_KIND, "", text)
    waves = set(re.findall("(?<![a-z])(rayleigh|love)(?![a-z])", text))
    return {"wave": waves, "velocity": _velocities_in(text), "mode": _modes_in(text)}


def named_in_heading(text: str) -> dict[str, set]:
    """The same for a heading or a cell, which may be as short as U, cL, grvel or R1."""
    letters = re.findall(r"(?<![a-z])(?:d|s|sig)?([cuv]?)_?([rl]?)(?:mode)?(\d?)(?![a-z\d])", text)
    waves = {WAVES[name[0]] for name in re.findall("rayl|love", text)}
    velocities = {
        "phase" if ph else "group" for ph in re.findall(r"(ph(?:ase|v|\b|_))|gr(?:oup|p|v|\b|_)|vg", text)
    }
    return {
        "wave": waves or {WAVES[wave] for _, wave, _ in letters if wave},
        "velocity": velocities or {VELOCITIES[letter] for letter, _, _ in letters if letter in VELOCITIES},
        "mode": _modes_in(text) or {int(mode) for _, wave, mode in letters if wave and mode},
    }


def _velocities_in(text: str) -> set[str]:
    """The word "phase" or "group" next to "velocity" wins over one that stands alone."""
    words = "(?<![a-z])(phase|group)"
    joined = re.findall(
        rf"{words}(?=(?: ?(?:and|or|/|&) ?(?:phase|group))?[ _-]?(?:vel|speed|disp|slow))", text
    )
    return set(joined or re.findall(r"(?:^|_|(?<=love )|(?<=rayleigh ))(phase|group)", text))


def _modes_in(text: str) -> set[int]:
    """The modes that a text names, counted from 0 as in SURF96. An unnumbered higher mode is −1."""
    text = re.sub(rf"\b({'|'.join(ORDINALS)})\b", lambda word: f"{ORDINALS.index(word[1]) + 1}th", text)
    higher = r"(?:overtone|higher[ _-]?(?:order[ _-]?)?mode)"
    numbered = re.findall(
        rf"(\d{{1,3}})(?:st|nd|rd|th|\.)[ _-]?{higher}|"
        rf"(?:overtone|(?<![a-z])mode)[ _:=#]*(\d{{1,3}})(?![.\d])",
        text,
    )
    modes = {int(before or after) for before, after in numbered}
    modes |= set(map(int, re.findall(r"(?m)^(?:rayleigh|love) (\d\d?)\W*$", text)))  # As swprepost writes.
    if not modes and re.search(rf"{higher}|\d(st|nd|rd|th) mode", text):
        modes = {-1}
    return modes | ({0} if "fundamental" in text else set())
