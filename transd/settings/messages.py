"""Turns pydantic's validation errors into one line for each wrong key, in the run file's own terms."""

import re
import reprlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from transd.errors import InputError
from transd.settings.base import Section, parts_of

Place = tuple[str | int, ...]
"""The keys and indices that lead from the top of the run file to a value."""
S = TypeVar("S", bound=Section)

# Plain words for the types that pydantic's errors name.
_EXPECTED = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a path in quotes",
    "tuple": "a list in brackets",
    "list": "a list in brackets",
    "model": "a section",
    "dict": "a section",
}


def validated(schema: type[S], table: Mapping[str, Any], name: str, folder: Path | None = None) -> S:
    """Validate `table` against `schema`. An error has one line per fault, and each starts with `name`."""
    try:
        return schema.model_validate(table, context={"folder": folder or Path.cwd()})
    except ValidationError as error:
        raise InputError("\n".join(f"{name}: {line}" for line in _explain(error, table, schema))) from None


def _explain(error: ValidationError, table: Mapping[str, Any], schema: type[Section]) -> list[str]:
    by_place = defaultdict(list)
    for detail in error.errors():
        by_place[_place(detail, table)].append(detail)
    lines = []
    for place, details in by_place.items():
        # A key may take several types. If one of them has a fault inside it, that is the type that was meant.
        inner = any(other != place and other[: len(place)] == place for other in by_place)
        if not (inner and all(map(_expected, details))):
            lines.append(f"{_title(place, table, schema)}{_cause(place, details, schema)}")
    return lines


def _place(detail: ErrorDetails, table: Any) -> Place:
    """The place of a fault. Pydantic's own path also names the members of unions, which are left out."""
    place = []
    for step in detail["loc"]:
        is_key = isinstance(table, Mapping) and step in table
        if is_key or (isinstance(table, list | tuple) and isinstance(step, int) and step < len(table)):
            place.append(step)
            table = table[step]
    last = detail["loc"][-1] if detail["loc"] else None
    return (*place, last) if detail["type"] == "missing" and isinstance(last, str) else tuple(place)


def _subsections(schema: type[Section]) -> dict[str, type[Section]]:
    return {
        key: part
        for key, field in schema.model_fields.items()
        for part in parts_of(field.annotation)
        if isinstance(part, type) and issubclass(part, Section)
    }


def _title(place: Place, table: Mapping[str, Any], schema: type[Section]) -> str:
    """The start of a message, which names the place, such as "[[waveforms]] number 2, `phase`: "."""
    words = []
    if len(place) > 1 and place[0] in _subsections(schema):
        section, *rest = place
        if isinstance(rest[0], int):
            number = f" number {rest[0] + 1}" if len(table[str(section)]) > 1 else ""
            words.append(f"[[{section}]]{number}")
        else:
            words.append(f"[{section}]")
        place = tuple(rest)
    if keys := [step for step in place if isinstance(step, str)]:
        words.append(f"`{'.'.join(keys)}`")
    return ", ".join(words) + ": " if words else ""


def _expected(detail: ErrorDetails) -> str | None:
    """The expected type in words, or None if the fault is not one of type."""
    if detail["type"] == "literal_error":
        return str(detail["ctx"]["expected"]).replace("'", '"')
    if detail["type"] == "is_instance_of":
        return _EXPECTED.get(str(detail["ctx"]["class"]).lower())
    match = re.fullmatch(r"([a-z]+)_(type|parsing|from_float)", detail["type"])
    return _EXPECTED.get(match[1]) if match else None


def _cause(place: Place, details: list[ErrorDetails], schema: type[Section]) -> str:
    detail = next((detail for detail in details if not _expected(detail)), details[0])
    given = reprlib.repr(detail["input"])
    given = given if len(given) < 60 else given[:57] + "..."
    if detail["type"] == "extra_forbidden":
        return _unknown(place, schema)
    if detail["type"] == "missing":
        return "this key is required" if isinstance(detail["loc"][-1], str) else f"too few values in {given}"
    if detail["type"] == "too_long":
        return f"too many values in {given}; decimals take a point, not a comma"
    if detail["type"] == "model_type" and isinstance(detail["input"], list):
        return f"there can be only one such section; write [{place[-1]}] with single brackets"
    if _expected(detail):
        return f"expected {' or '.join(dict.fromkeys(str(_expected(each)) for each in details))}, not {given}"
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    return f"{detail['msg'].replace('Input should', 'must')}, not {given}"


def _homes(key: str, schema: type[Section]) -> Iterator[str]:
    """The sections in which `key` would be valid."""
    if key in schema.model_fields:
        yield "at the top of the file"
    for name, section in _subsections(schema).items():
        if key in section.model_fields:
            repeats = list in parts_of(schema.model_fields[name].annotation)
            yield f"under [[{name}]]" if repeats else f"under [{name}]"


def _unknown(place: Place, schema: type[Section]) -> str:
    """The message for an unknown key, with the nearest valid one or the section where it belongs."""
    section = schema
    for step in place[:-1]:
        section = _subsections(section).get(str(step), section)
    key = str(place[-1])
    valid = [name for name, field in section.model_fields.items() if not field.exclude]
    nearest = get_close_matches(key.lower().replace("-", "_"), valid, n=1, cutoff=0.6)
    homes = " or ".join(_homes(key, schema))
    if nearest:
        return f"unknown key; did you mean `{nearest[0]}`?" + (f" `{key}` belongs {homes}" if homes else "")
    return f"this key belongs {homes}" if homes else f"unknown key; the keys here are {', '.join(valid)}"
