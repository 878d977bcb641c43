"""Proposes the sections of a template, for a folder that holds the records of many stations."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from transd.errors import InputError, redirecting_warnings
from transd.inputs.discovery.contents import Batch, Contents
from transd.inputs.discovery.proposal import (
    Ask,
    Proposal,
    Proposed,
    choose_forms,
    curve_in,
    keys_of,
    sections_of,
)
from transd.inputs.files import listed
from transd.settings.encoding import read_text
from transd.settings.sources import PLACEHOLDER

_MOST_TRIED = 10
"""The stations at which a section is tried before it is given up. A design choice, which bounds the wait."""


def stations_in(contents: Contents) -> set[str]:
    """The stations of a folder, as NETWORK.STATION. One that also appears without its network counts once."""
    codes = set().union(*contents.codes.values())
    return codes - {"." + code.partition(".")[2] for code in codes if not code.startswith(".")}


def propose_template(folder: Path, contents: Contents, stated: Mapping[str, Any], ask: Ask) -> Proposal:
    """The sections that give each station its records, by their headers, and its curves, by their paths."""
    codes = set().union(*contents.codes.values())
    is_short = _has_short_names(codes, [path.relative_to(folder) for path in contents.tables])
    names = {code: code.partition(".")[2] if is_short else code for code in codes}
    channels = f"*.{PLACEHOLDER}.*" if is_short else f"{PLACEHOLDER}.*"
    sections, refused, merged = [], contents.refused, _merged(contents)
    for batch in merged.batches:
        files: dict[str, list[Path]] = defaultdict(list)
        for path in merged.batches[batch]:
            for code in contents.codes[path]:
                files[code].append(path)
        try:
            keys = keys_of(batch, merged, stated)
            for section in _tried(batch, keys, files, ask):
                section.keys |= {"files": keys["files"], "channels": channels}
                sections.append(replace(section, stations=frozenset(map(names.__getitem__, files))))
        except InputError as error:
            refused.append(str(error))
    sections.sort(key=lambda section: (section.kind != "waveforms", section.keys["phase"]))
    choose_forms(sections)
    for spare in (section for section in sections if section.spare and not section.missing):
        served = {
            name
            for s in sections
            if not s.spare and s.keys["phase"] == spare.keys["phase"]
            for name in s.stations
        }
        spare.spare = not served.isdisjoint(spare.stations)
        if spare.spare and (lost := spare.stations - served):
            refused.append(f"the [[{spare.kind}]] of {listed(lost)}, since other stations have both forms")
    everyone = frozenset(names.values())
    tables = _tables_by_pattern(folder, contents.tables, everyone)
    for pattern, own in tables.items():
        if "" in own and (
            len(tables) > 1 or _names_in(read_text(pattern), {c.partition(".")[2] for c in codes})
        ):
            refused.append(f"{pattern}: its path names no station; if it is a curve for all, add it")
            continue
        try:
            section = curve_in(next(iter(own.values())), pattern.relative_to(folder).as_posix())
            section.keys["file"] = pattern
            sections.append(replace(section, stations=everyone if "" in own else frozenset(own)))
        except InputError as error:
            refused.append(str(error))
    for number, section in enumerate(section for section in sections if not section.spare):
        # A station's few S events may all be unusable, so only the first section can be counted on.
        if section.stations != everyone or (number and section.keys.get("phase")):
            section.keys["optional"] = True
    return Proposal(sections, refused)


def _has_short_names(codes: set[str], tables: list[Path]) -> bool:
    """Whether stations are named without their network, as some lack one or the curves' paths omit it."""
    short = {code.partition(".")[2] for code in codes}
    bare = (
        reduce(lambda text, code: text.replace(code, ""), _names_in(str(path), codes), str(path))
        for path in tables
    )
    is_omitted = len(short) == len(codes) and any(_names_in(text, short) for text in bare)
    return is_omitted or any(code.startswith(".") for code in codes)


def _names_in(text: str, names: set[str] | frozenset[str]) -> list[str]:
    return [name for name in names if name in text and re.search(_whole(name), text)]


def _whole(name: str) -> str:
    return rf"(?<![A-Za-z\d]){re.escape(name)}(?![A-Za-z\d])"


def _merged(contents: Contents) -> Contents:
    """The same contents, with one batch for each kind of record and phase, whatever their folders."""
    batches: dict[Batch, list[Path]] = defaultdict(list)
    for batch, paths in contents.batches.items():
        if named := [path for path in paths if contents.codes[path]]:
            # The folder of a station such as S01 does not say S waves.
            station = min(contents.codes[named[0]]).partition(".")[2]
            hint = batch._replace(place=Path(re.sub(_whole(station), "_", batch.place.name))).likely_phase
            batches[Batch(batch.kind, batch.phase, Path("" if batch.phase else hint))] += named
        else:
            contents.refused.append(f"{batch.place}: no header names the station")
    return replace(contents, batches={batch: sorted(set(paths)) for batch, paths in batches.items()})


def _tried(batch: Batch, keys: dict[str, Any], files: Mapping[str, list[Path]], ask: Ask) -> list[Proposed]:
    """The sections of a batch, as the first station that can be read shows them. Rich stations come first."""
    errors = []
    for code in sorted(files, key=lambda code: (-len(files[code]), code))[:_MOST_TRIED]:
        try:
            with redirecting_warnings(lambda _: None, propagate=False):
                return sections_of(batch, keys | {"files": files[code], "channels": f"{code}.*"}, ask)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _tables_by_pattern(
    folder: Path, tables: list[Path], names: frozenset[str]
) -> dict[Path, dict[str, Path]]:
    """Tables whose paths differ only by a station's name, by that name. It is empty for a table of all."""
    found: dict[Path, dict[str, Path]] = defaultdict(dict)
    for path in tables:
        within = path.relative_to(folder).as_posix()
        name = max(_names_in(within, names), key=len, default="")
        found[folder / re.sub(_whole(name), PLACEHOLDER, within) if name else path][name] = path
    return found
