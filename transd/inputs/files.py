"""Finds the files that a pattern names, and recognises their format from their first bytes.

ObsPy's own format detection is never used, because it would unpickle a file and so run any code in it.
"""

import glob
import re
from collections.abc import Iterable
from pathlib import Path

from transd.errors import InputError, NoData
from transd.settings.encoding import decode

MAX_FILES = 100_000
"""A design limit for one section, well above the day files of a station's whole history."""
MAX_BYTES = 4 * 10**9
"""A design limit on one section's seismograms after unpacking, which are all held in memory."""

HEAD = 2048
"""Bytes read to recognise a format. The longest signature is the 1,472-byte numeric header of alphanumeric
SAC."""
_BINARY_FORMATS = {
    # The header version NVHDR, at byte 304, is 6 or 7. A miniSEED file or a pickle may match that by chance.
    "sac": rb"(?!\d{6}[DRQM][ \0]|\x80[\x02-\x05][c\x95]).{304}([\x06\x07]\0{3}|\0{3}[\x06\x07])",
    "pickle": rb"\x80[\x02-\x05]|c(copy_?reg|obspy|rf\.|posix|os\n|builtins|__builtin__)|\([dl]p\d+\n",
    "hdf5": rb"\x89HDF",
    "zip": rb"PK\x03\x04",
    "gzip": rb"\x1f\x8b",
    "mseed3": rb"MS\x03",
    "tar": rb".{257}ustar",
    # A sequence number and a quality code. The null byte tells them from text.
    "mseed": rb"(?=.*\0)[\d \0]{6}[DRQMV][ \0]",
}
_TEXT_FORMATS = {
    "quakeml": r"<(\w+:)?quakeml",
    "stationxml": r"<(\w+:)?FDSNStationXML",
    # The header's 14 lines of floats and 8 lines of integers.
    "alphanumeric sac": r"\A([-+.\deEnaif ]{75,}\r?\n){14}([-\d ]{50,}\r?\n){8}",
}
"""The signature of each format, in the order in which they are tried."""


class Unusable(Exception):
    """A fault of one file or event. It is left out with this reason, and reading goes on."""


def find_files(patterns: Path | list[Path], key: str) -> list[Path]:
    """The files that match the patterns of the run-file key `key`, each once and in order.

    A folder stands for the files in it. A folder of folders, such as an SDS archive, stands for all the files
    below it.
    """
    found: dict[object, Path] = {}
    patterns = patterns if isinstance(patterns, list) else [patterns]
    for pattern in patterns:
        try:
            matches = _matches(pattern)
        except (OSError, ValueError) as error:
            raise InputError(f"`{key}`: cannot search {pattern}: {error}") from None
        for path in matches:
            status = path.stat()
            found.setdefault((status.st_dev, status.st_ino or path), path)
        if not matches:
            # Only a section without any data may be left out, and not one that lacks some, or metadata.
            is_absent = key == "files" and not (found or any(map(_matches, patterns)))
            raise (NoData if is_absent else InputError)(
                f"`{key}`: no file matches {pattern}; {nearby(pattern)}"
            )
    if len(found) > MAX_FILES:
        check_size(list(found.values()), f"`{key}`")
    return list(found.values())


def check_size(paths: list[Path], name: str) -> None:
    if len(paths) > MAX_FILES or sum(path.stat().st_size for path in paths) > MAX_BYTES:
        limits = f"{MAX_FILES:,} files and {MAX_BYTES // 10**9} GB"
        raise InputError(f"{name}: {limits} can be read at most; take the files of one station")


def _existing_part(pattern: Path) -> Path:
    return next(path for path in (pattern, *pattern.parents) if path.exists())


def _matches(pattern: Path) -> list[Path]:
    # The part of the path that exists is no pattern, since a folder may have brackets in its name.
    root = _existing_part(pattern)
    if root == pattern and not root.is_dir():
        return [root]
    rest = str(pattern.relative_to(root))
    any_case = re.sub(
        r"\[.*?\]|[a-zA-Z]", lambda m: f"[{m[0]}{m[0].swapcase()}]" if len(m[0]) == 1 else m[0], rest
    )
    # The case of a name is ignored only as a last resort, since the suffixes .R and .r may be different data.
    for attempt in ("*", "**") if root == pattern else (rest, any_case):
        names = glob.glob(attempt, root_dir=root, recursive=True)  # noqa: PTH207 (skips hidden files)
        if paths := [root / name for name in sorted(names) if (root / name).is_file()]:
            return paths
    return []


def nearby(pattern: Path) -> str:
    """The contents of the nearest folder that exists, for the message about a missing file."""
    folder = _existing_part(pattern)
    return f"{folder} holds {listed((path.name for path in folder.glob('[!.]*')), 5) or 'nothing'}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few names in alphabetical order, for a message."""
    unique = sorted(set(names))
    return ", ".join(unique[:most]) + (f" and {len(unique) - most} more" if len(unique) > most else "")


def format_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return format_in(file.read(HEAD))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def format_in(head: bytes) -> str:
    """The format of a file that begins with these bytes. Without a signature, it is "text" or "other"."""
    for name, signature in _BINARY_FORMATS.items():
        if re.match(signature, head, re.DOTALL):
            return name
    if (text := decode(head)) is None:
        return "other"
    return next((name for name, signature in _TEXT_FORMATS.items() if re.search(signature, text)), "text")
