"""Proposes the data sections of a run file for a folder, and tests each by reading its files."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from transd.errors import InputError
from transd.inputs.discovery.contents import Batch, Contents, patterns_for
from transd.inputs.files import format_of
from transd.inputs.maps.curve import maps_of
from transd.inputs.maps.reading import NotAMap
from transd.inputs.tables.curves import IsEllipticity, read_curves
from transd.inputs.tables.ellipticity import read_ellipticity
from transd.inputs.waveforms.events import read_events
from transd.inputs.waveforms.grouping import group_by
from transd.inputs.waveforms.loading import MissingKey
from transd.inputs.waveforms.receiver_functions import read_receiver_functions
from transd.records import Curve, Selection
from transd.settings.messages import validated
from transd.settings.sources import (
    DispersionSource,
    EllipticitySource,
    ReceiverFunctionSource,
    WaveformSource,
)

Ask = Callable[[str, str], Mapping[str, Any] | None]
"""Asks the user for a missing key. It takes the key and the question, and returns the keys to add, or None
if there is no answer."""

MEANINGS = {
    "slowness": "the slowness of the incident wave",
    "onset": "the time of the incident wave after the first sample, in s, or the SAC header that marks it",
    "convention": "the program that wrote the receiver functions",
    "rotation": "the components that were deconvolved",
    "channels": "the channels to use, as network.station.location.channel",
}
"""The keys that may have to be asked for."""

# Any valid value lets reading go on to the next missing key, so that one error can name them all.
_STAND_INS = {"slowness": 0.06, "rotation": "ZR"}


@dataclass
class Proposed:
    """A proposed data section. `selection` holds what was read, and `missing` the keys that it lacks."""

    kind: str
    keys: dict[str, Any]
    selection: Selection | None = None
    missing: list[MissingKey] = field(default_factory=list)
    spare: bool = False
    """Whether the section is left unused, since its phase is used in another form and would count twice."""
    stations: frozenset[str] = frozenset()
    """In a template, the stations that have files for it. `selection` is then that of one of them."""

    @property
    def size(self) -> int:
        return len(self.selection.used) if self.selection and not self.missing else 0

    @property
    def needs(self) -> str:
        """What is missing, and the options of `transd init` that supply it."""
        options = (f"Give --{error.key}, {MEANINGS[error.key]}" for error in self.missing)
        return "\n  ".join([*map(str, self.missing), *options])


class Proposal(NamedTuple):
    sections: list[Proposed]
    refused: list[str]
    """The reasons why files that look like data are not used."""


def propose(contents: Contents, stated: Mapping[str, Any], ask: Ask) -> Proposal:
    """The sections for one station. `stated` holds keys that the user gave for all the records."""
    sections, refused = [], contents.refused
    for batch in contents.batches:
        try:
            sections += sections_of(batch, keys_of(batch, contents, stated), ask)
        except InputError as error:
            refused.append(str(error))
    sections = _joined(sections)
    choose_forms(sections)
    for path in contents.tables:
        try:
            sections.append(curve_in(path))
        except InputError as error:
            refused.append(str(error))
    return Proposal(sections, refused)


def sections_of_maps(given: Sequence[Path], contents: Contents) -> list[Proposed]:
    """A section for each `given` pattern of maps, or else for those among the folder's contents."""
    if given:
        return [_maps_in(pattern) for pattern in given]
    sections = []
    for paths in group_by(contents.maps, lambda path: re.sub(r"[\d.]+", "", str(path))).values():
        try:  # Files whose names differ only by a number are the periods of one set.
            sections.append(_maps_in(patterns_for(paths)))
        except NotAMap:
            continue
        except InputError as error:
            contents.refused.append(str(error))
    return sections


def _maps_in(patterns: Path | list[Path]) -> Proposed:
    paths, maps, kind = maps_of(DispersionSource(map=patterns))
    period, speed = np.array([(one.period, np.nanmedian(one.speed)) for one in maps]).T
    typical = Curve(name=paths[0].name, period=period, speed=speed, **kind._asdict())
    return Proposed("dispersion", {"map": patterns}, Selection([typical]))


def curve_in(path: Path, name: str = "") -> Proposed:
    """`name` may say the kind of curve. By default it is the file's."""
    keys = {"file": path} | _kind_in_name((name or path.stem).lower())
    try:
        return Proposed("dispersion", keys, read_curves(validated(DispersionSource, keys, "init")))
    except IsEllipticity:
        return Proposed("ellipticity", {"file": path}, read_ellipticity(EllipticitySource(file=path)))


def _read(kind: str, keys: dict[str, Any]) -> Selection:
    if kind == "waveforms":
        return read_events(validated(WaveformSource, keys, "init"))
    return read_receiver_functions(validated(ReceiverFunctionSource, keys, "init"))


def keys_of(batch: Batch, contents: Contents, stated: Mapping[str, Any]) -> dict[str, Any]:
    """The keys for a batch of files. The phase only has its place among them."""
    paths = contents.batches[batch]
    keys: dict[str, Any] = {"files": patterns_for(paths), "phase": None}
    if batch.kind == "waveforms" and format_of(paths[0]) != "text":
        metadata = {"events": contents.events, "stations": contents.stations}
        keys |= {key: patterns_for(files) for key, files in metadata.items() if files}
    schema = WaveformSource if batch.kind == "waveforms" else ReceiverFunctionSource
    keys |= {key: value for key, value in stated.items() if key in schema.model_fields}
    if batch.kind != "waveforms" and any(other.kind == "waveforms" for other in contents.batches):
        keys.pop("onset", None)  # A stated onset is meant for the seismograms.
    return keys


def sections_of(batch: Batch, keys: dict[str, Any], ask: Ask) -> list[Proposed]:
    """One section for each phase that a batch can be read as. If there is none, the first error is raised."""
    hint = batch.likely_phase
    errors: list[InputError] = []
    found: list[Proposed] = []
    # Seismograms that name no phase may hold either, or both.
    for phase in [batch.phase] if batch.phase else [hint, "P" if hint == "S" else "S"]:
        section = Proposed(batch.kind, keys | {"phase": phase})
        try:
            _complete(section, ask)
            if not (found and _share_onsets(found[0], section)):
                found.append(section)
        except InputError as error:
            errors.append(error)
        if batch.kind != "waveforms" or section.missing or section.keys.keys() & {"onset", "slowness"}:
            break
    if not found:
        raise errors[0]
    return found


def _share_onsets(one: Proposed, other: Proposed) -> bool:
    """Whether both phases were read at the same pick, as happens when the headers do not name its phase."""
    if one.selection is None or other.selection is None:
        return True
    cuts = {(event.name, event.onset) for event in one.selection.used}
    return any((event.name, event.onset) in cuts for event in other.selection.used)


def _complete(section: Proposed, ask: Ask) -> None:
    """Read the section, asking for each key that turns out to be needed."""
    stand_ins: dict[str, Any] = {}
    while section.selection is None:
        try:
            section.selection = _read(section.kind, section.keys | stand_ins)
        except MissingKey as error:
            if error.key in section.keys | stand_ins:
                raise
            if answer := ask(error.key, f"{error}\n{error.key}, {MEANINGS[error.key]}"):
                section.keys |= answer
                continue
            section.missing.append(error)
            if error.key not in _STAND_INS:
                return
            stand_ins[error.key] = _STAND_INS[error.key]


def _joined(sections: list[Proposed]) -> list[Proposed]:
    """Join the sections that differ only in their files, so that each event counts once."""
    alike: dict[str, list[Proposed]] = {}
    for section in sections:
        rest = {key: value for key, value in section.keys.items() if key != "files"}
        apart = id(section) if section.missing else None  # Incomplete sections may need different answers.
        alike.setdefault(f"{section.kind} {rest} {apart}", []).append(section)
    joined = []
    for first, *others in alike.values():
        if others:
            first.keys["files"] = [pattern for each in (first, *others) for pattern in each.keys["files"]]
            try:
                first.selection = _read(first.kind, first.keys)
            except MissingKey as error:
                first.missing.append(error)
        joined.append(first)
    return sorted(joined, key=lambda section: (section.kind != "waveforms", section.keys["phase"]))


def choose_forms(sections: list[Proposed]) -> None:
    for phase in "PS":
        _choose_form([section for section in sections if section.keys["phase"] == phase])


def _choose_form(sections: list[Proposed]) -> None:
    """Use either the seismograms or the receiver functions of one phase, and mark the others as spare.

    Seismograms hold more information, so they are preferred unless they are far fewer. The factor of 3 is a
    design choice.
    """
    seismograms = sum(section.size for section in sections if section.kind == "waveforms")
    deconvolved = sum(section.size for section in sections) - seismograms
    if seismograms or deconvolved:
        chosen = "waveforms" if 3 * seismograms >= deconvolved else "receiver_functions"
        for section in sections:
            section.spare = section.kind != chosen


def _kind_in_name(name: str) -> dict[str, Any]:
    """The wave and kind of velocity implied by a name such as love_group.txt, or BayHunter's ldispgr.dat."""
    keys: dict[str, Any] = {}
    if re.search("love|ldisp", name) and "rayl" not in name:
        keys["wave"] = "love"
    if re.search("group|dispgr", name) and "phase" not in name:
        keys["velocity"] = "group"
    return keys
