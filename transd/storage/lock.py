"""Keeps two jobs from working in one place, also where the file system has no locks.

The holder takes the kernel's lock, which dies with it, and rewrites the lock file every second. The
kernel's lock may be missing or reach no further than one node, so a holder elsewhere counts as alive for as
long as its file keeps changing. No clocks are compared.
"""

import os
import secrets
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO

from transd.errors import InputError
from transd.storage.atomic import write_error

HEARTBEAT = 1.0
SILENCE = 20.0
"""After this long without a heartbeat, a job on another node is taken for dead, s."""


class BusyError(InputError):
    """Another job holds the lock."""


@contextmanager
def locked(path: Path, on_loss: Callable[[], None] = lambda: None) -> Iterator[None]:
    """`on_loss` is called if another job has taken this one for dead, as after a long suspension."""
    holder = f"{socket.gethostname()} {os.getpid()} {secrets.token_hex(4)}"
    with _acquire(path, holder):
        released = threading.Event()
        heart = threading.Thread(target=_beat, args=(path, holder, released, on_loss), daemon=True)
        heart.start()
        try:
            yield
        finally:
            released.set()
            heart.join()
            if _content(path).startswith(holder):
                with suppress(OSError):
                    path.unlink()


@contextmanager
def in_turn(path: Path) -> Iterator[None]:
    """As `locked`, but wait for the holder."""
    with ExitStack() as stack:
        while True:
            with suppress(BusyError):
                stack.enter_context(locked(path))
                break
            time.sleep(HEARTBEAT / 4)
        yield


def _acquire(path: Path, holder: str) -> IO[bytes]:
    while True:
        try:
            file = path.open("a+b", buffering=0)
        except OSError as error:
            raise write_error(path, error) from None
        try:
            granted = _kernel_lock(file)
            if _is_current(file, path) and _take(path, holder, granted):
                return file
        except BaseException:
            file.close()
            raise
        file.close()


def _take(path: Path, holder: str, granted: bool | None) -> bool:
    """False where it has to be tried again."""
    seen = _content(path)
    elsewhere = bool(seen) and seen.split()[0] != socket.gethostname()
    if granted is False and not elsewhere:
        raise _busy(path, seen)
    if elsewhere or (seen and granted is None):
        if not _stays_silent(path, seen):
            if _content(path):
                raise _busy(path, seen)
            return False
        if granted is False:  # The file server still keeps the lock of a node that has crashed.
            path.unlink(missing_ok=True)
            return False
    try:
        path.write_text(_line(holder, 0))
    except OSError as error:
        raise write_error(path, error) from None
    if granted is None:  # Of two jobs that start together, the last to write wins.
        time.sleep(HEARTBEAT)
        if not (seen := _content(path)).startswith(holder):
            raise _busy(path, seen)
    return True


def _kernel_lock(file: IO[bytes]) -> bool | None:
    """None where there are no such locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _is_current(file: IO[bytes], path: Path) -> bool:
    """A holder that ends removes the file, perhaps just after it was opened here."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _stays_silent(path: Path, seen: str) -> bool:
    deadline = time.monotonic() + SILENCE
    while _content(path) == seen:
        if time.monotonic() > deadline:
            return True
        time.sleep(HEARTBEAT / 4)
    return False


def _beat(path: Path, holder: str, released: threading.Event, on_loss: Callable[[], None]) -> None:
    for beat in count(1):
        if released.wait(HEARTBEAT):
            return
        # Opened anew each time, since NFS shows other nodes a change only once the file is closed.
        with suppress(OSError), path.open("r+") as file:
            if not file.read().startswith(holder):
                on_loss()
                return
            file.seek(0)
            file.write(_line(holder, beat))


def _line(holder: str, beat: int) -> str:
    return f"{holder} {beat:012d}\n"


def _content(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _busy(path: Path, seen: str) -> BusyError:
    who = " (process {1} on {0})".format(*words) if len(words := seen.split()) > 1 else ""
    return BusyError(f"{path.parent} is in use by another job{who}; wait for it, or choose another folder")
