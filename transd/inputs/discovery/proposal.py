"""Proposes the data sections of a run file for a folder, and proves each by reading it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from transd.errors import InputError
from transd.inputs.discovery.contents import Batch, Contents, list_contents, patterns_for
from transd.inputs.files import format_of
from transd.inputs.tables.curves import IsEllipticity, read_curves
from transd.inputs.tables.ellipticity import read_ellipticity
from transd.inputs.waveforms.events import read_events
from transd.inputs.waveforms.loading import MissingKey
from transd.inputs.waveforms.receiver_functions import read_receiver_functions
from transd.records import Selection
from transd.settings.messages import validated
from transd.settings.sources import (
    DispersionSource,
    EllipticitySource,
    ReceiverFunctionSource,
    WaveformSource,
)

Ask = Callable[[str, str], Mapping[str, Any] | None]
"""Given a key and the reason why it is needed, the keys to add, or None where there is no answer."""

# Stand-ins that let reading go on to the next question, so that all can be put to the user at once.
_STAND_INS = {"slowness": 0.06, "rotation": "ZR"}


@dataclass
class Proposed:
    """One section. It has a `selection` once it has been read, and `missing` keys if it cannot be yet."""

    kind: str
    keys: dict[str, Any]
    selection: Selection | None = None
    missing: list[MissingKey] = field(default_factory=list)
    spare: bool = False
    """Whether the same phase is already used in another form, so that its events might count twice."""

    @property
    def size(self) -> int:
        return len(self.selection.used) if self.selection and not self.missing else 0


@dataclass
class Proposal:
    sections: list[Proposed] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    """Why files that look like data are not used."""


def propose(folder: Path, stated: Mapping[str, Any], ask: Ask) -> Proposal:
    """`stated` holds what the user has said of all the records: phase, onset, channels and so on."""
    contents = list_contents(folder, stated)
    proposal = Proposal(refused=contents.refused)
    for batch, paths in contents.batches.items():
        _add_batch(batch, paths, contents, stated, ask, proposal)
    proposal.sections = _joined(proposal.sections)
    for phase in "PS":
        _choose_form([section for section in proposal.sections if section.keys["phase"] == phase])
    for path in contents.tables:
        try:
            proposal.sections.append(_curve_in(path))
        except InputError as error:
            proposal.refused.append(str(error))
    return proposal


def _curve_in(path: Path) -> Proposed:
    keys = {"file": path} | _kind_in_name(path)
    try:
        return Proposed("dispersion", keys, read_curves(validated(DispersionSource, keys, "init")))
    except IsEllipticity:
        return Proposed("ellipticity", {"file": path}, read_ellipticity(EllipticitySource(file=path)))


def _read(kind: str, keys: dict[str, Any]) -> Selection:
    if kind == "waveforms":
        return read_events(validated(WaveformSource, keys, "init"))
    return read_receiver_functions(validated(ReceiverFunctionSource, keys, "init"))


def _add_batch(
    batch: Batch,
    paths: list[Path],
    contents: Contents,
    stated: Mapping[str, Any],
    ask: Ask,
    proposal: Proposal,
) -> None:
    keys: dict[str, Any] = {"files": patterns_for(paths), "phase": None}
    if batch.kind == "waveforms":
        is_text = format_of(paths[0]) == "text"
        metadata = {"events": contents.events, "stations": contents.stations}
        keys |= {key: patterns_for(files) for key, files in metadata.items() if files and not is_text}
    schema = WaveformSource if batch.kind == "waveforms" else ReceiverFunctionSource
    keys |= {key: value for key, value in stated.items() if key in schema.model_fields}
    if batch.kind != "waveforms" and any(other.kind == "waveforms" for other in contents.batches):
        keys.pop("onset", None)  # That is the seismograms'.

    hint = "S" if re.search(r"(?i)(?<![a-z])s(p|rf)?(?![a-z])", batch.place.stem) else "P"
    errors: list[str] = []
    found: list[Proposed] = []
    # Seismograms that name no phase may hold either, or both.
    for phase in [batch.phase] if batch.phase else [hint, "P" if hint == "S" else "S"]:
        section = Proposed(batch.kind, keys | {"phase": phase})
        try:
            _complete(section, ask)
            found += [] if found and _is_same_cut(found[0], section) else [section]
        except InputError as error:
            errors.append(str(error))
        if batch.kind != "waveforms" or section.missing or section.keys.keys() & {"onset", "slowness"}:
            break
    proposal.sections += found
    proposal.refused += [] if found else errors[:1]


def _is_same_cut(one: Proposed, other: Proposed) -> bool:
    """Whether both phases were read at one onset, which the headers give without naming it."""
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
            if answer := ask(error.key, str(error)):
                section.keys |= answer
                continue
            section.missing.append(error)
            if error.key not in _STAND_INS:
                return
            stand_ins[error.key] = _STAND_INS[error.key]


def _joined(sections: list[Proposed]) -> list[Proposed]:
    """Sections that differ only in their files become one, in which each event counts once."""
    alike: dict[str, list[Proposed]] = {}
    for section in sections:
        rest = {key: value for key, value in section.keys.items() if key != "files"}
        alike.setdefault(f"{section.kind} {rest} {section.missing and id(section)}", []).append(section)
    joined = []
    for first, *others in alike.values():
        if others:
            first.keys["files"] = [
                pattern for section in (first, *others) for pattern in section.keys["files"]
            ]
            try:
                first.selection = _read(first.kind, first.keys)
            except MissingKey as error:
                first.missing.append(error)
        joined.append(first)
    return sorted(joined, key=lambda section: (section.kind != "waveforms", section.keys["phase"]))


def _choose_form(sections: list[Proposed]) -> None:
    """Seismograms say more than receiver functions made from them, unless they are far fewer."""
    counts = {
        kind: sum(s.size for s in sections if s.kind == kind) for kind in ("waveforms", "receiver_functions")
    }
    if any(counts.values()):
        chosen = (
            "waveforms" if 3 * counts["waveforms"] >= counts["receiver_functions"] else "receiver_functions"
        )
        for section in sections:
            section.spare = section.kind != chosen


def _kind_in_name(path: Path) -> dict[str, Any]:
    """What a name such as love_group.txt, or BayHunter's ldispgr.dat, says of the columns in the file."""
    name = path.stem.lower()
    keys: dict[str, Any] = {}
    if re.search("love|ldisp", name) and "rayl" not in name:
        keys["wave"] = "love"
    if re.search("group|dispgr", name) and "phase" not in name:
        keys["velocity"] = "group"
    return keys
