"""Turns signals and the wall-time limit into a request to save and stop."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from transd.errors import TransdError

SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]
WALL_TIME = "the wall-time limit"


class Stopped(TransdError):
    """A run was saved and stopped before its end. The same call or command resumes it."""

    exit_status = 75  # EX_TEMPFAIL


class Alarm:
    """`reason` says why to stop, and is empty until then."""

    def __init__(self, wall_time: float | None = None) -> None:
        self._deadline = time.monotonic() + (math.inf if wall_time is None else wall_time)
        self._reason, self._impatient = "", False

    @property
    def reason(self) -> str:
        return self._reason or (WALL_TIME if time.monotonic() > self._deadline else "")

    def ring(self, reason: str) -> None:
        self._reason = self._reason or reason

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Python delivers signals to the main thread only. In another, just the wall time counts."""
        numbers = SIGNALS if threading.current_thread() is threading.main_thread() else []
        previous = {number: signal.signal(number, self._on_signal) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """For long work that has nothing to save: a signal ends it at once, with `Stopped`."""
        self._impatient = True
        try:
            self.heed_signal()
            yield
        except _Interruption:
            raise self.stopped() from None
        finally:
            self._impatient = False

    def heed_signal(self) -> None:
        """Raise `Stopped` if one has come. The wall time, unlike a signal, leaves time to wind up."""
        if self._reason not in ("", WALL_TIME):
            raise self.stopped()

    def stopped(self, progress: str = "") -> Stopped:
        return Stopped(f"stopped by {self.reason}{progress}; give the same command again to go on")

    def _on_signal(self, number: int, _frame: object) -> None:
        self.ring(signal.Signals(number).name)
        if self._impatient:
            self._impatient = False
            raise _Interruption


class _Interruption(BaseException):
    """Not an Exception, so that no reader of files takes it for a bad file."""
