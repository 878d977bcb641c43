"""Reads a run file, or a mapping with the same keys, into validated settings."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from transd.errors import InputError
from transd.runfile.schema import Settings
from transd.settings.base import parts_of
from transd.settings.encoding import read_text
from transd.settings.messages import validated

RunSource = str | PathLike[str] | Mapping[str, Any] | Settings

MAX_SECTIONS = 64
"""The most sections of one kind, which is the most noise parameters of a run."""
_NESTED = re.compile(r"""(?<![\w"' -])(?:[\w"' -]++\.){50}""")
"""A key of so many parts. The parser's time grows as the square of their number."""

# Patterns of common mistakes in a line of TOML, each with its remedy. The first that matches is shown.
_REMEDIES = {
    r"[“”‘’]": "use straight quotes",
    r"[\u00a0\u200b]": "it has an invisible or non-breaking space; type it again",
    r'"[^"]*\\': "write paths with /, or in single quotes",
    r"^\s*\[\w+\]": "a section stands once; to repeat a data section, use double brackets on each",
    r"=\s*-?\d+,\d+\s*(#|$)": "decimals take a point, and a range takes brackets: [2.3, 5.0]",
    r"=\s*(-?[\d.]+\s*[,-]|\()": "a range takes brackets: [2.3, 5.0]",
    r"[=\[,\s]-?\.\d|\d\.(\D|$)": "write a digit on both sides of the point",
    r"=\s*(True|False)": "write true or false in lower case",
    r"=\s*[^\s\d\"'\[{+-]": "put text in quotes",
    r"^\s*\w+\s*:": "write key = value",
}


def load_settings(source: RunSource) -> Settings:
    """Validate a run file. Paths are relative to the file, or for a mapping to the working directory."""
    if isinstance(source, Settings):
        return source
    if isinstance(source, Mapping):
        name, table, folder = "settings", dict(source), Path.cwd()
    elif isinstance(source, str | PathLike):
        name, table, folder = str(source), _parse(Path(source)), Path(source).absolute().parent
    else:
        raise InputError(f"expected the path of a run file or a mapping, not {type(source).__name__}")
    for key, field in Settings.model_fields.items():
        if isinstance(table.get(key), Mapping) and list in parts_of(field.annotation):
            table[key] = [table[key]]  # [waveforms] can only mean one [[waveforms]].
        if isinstance(table.get(key), list) and len(table[key]) > MAX_SECTIONS and key != "published":
            raise InputError(
                f"{name}: it may have {MAX_SECTIONS} [[{key}]] sections at most; join their files"
            )
    return validated(Settings, table, name, folder)


def _parse(path: Path) -> dict[str, Any]:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a run file, which `transd init {path}` can write")
    text = read_text(path, strict=True)
    if _NESTED.search(text):
        raise InputError(f"{path}: a key is nested 50 deep or more; write it as section.key")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {_syntax_error(str(error), text)}") from None


def _syntax_error(message: str, text: str) -> str:
    """Add the faulty line, and a remedy if one is known, to a message of `tomllib`."""
    lines = text.split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    if place is None:
        return f"not valid TOML: {message}"
    number = int(place[1] or len(lines))
    line, cause = lines[number - 1][:200], message[: place.start()]
    remedy = next((f"; {remedy}" for sign, remedy in _REMEDIES.items() if re.search(sign, line)), "")
    if cause == "Cannot overwrite a value":
        remedy = "; give each key once, and use double brackets on every data section"
    return f"line {number} is not valid TOML ({cause}){remedy}\n  {line.strip()}".rstrip()
