"""Atomic writes: a file is replaced by a whole new one, or not at all."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from transd.errors import InputError, TransdError

PARTIAL = ".partial"
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno in _FULL:
            raise write_error(path, error) from None
        raise InputError(f"{path}: cannot be made a folder ({error.strerror}); choose another") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to. It becomes `path` once it is whole and on the disk, or not at all."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_whole(path: Path, content: bytes | memoryview) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def write_error(path: Path, error: OSError) -> TransdError:
    cause = f"({error.strerror or error}). What was saved before is intact"
    if error.errno in _FULL:
        return TransdError(
            f"{path}: the disk is full or a quota is reached {cause}; make room, "
            "and give the same command again"
        )
    return InputError(f"{path}: cannot be written {cause}; mend that, or choose another folder")
