"""The errors that users see as one message without a traceback, and the collection of warnings."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# The loggers of the parts that read, reduce and invert a station's data.
_STATION_LOGGERS = [
    logging.getLogger(f"transd.{part}")
    for part in ("inputs", "likelihood", "classical", "datatypes", "problem", "execution")
]


class TransdError(Exception):
    """A failure with a known cause. `exit_status` is what the command line returns."""

    exit_status = 1


class InputError(TransdError, ValueError):
    """Bad input. The message names the file or key, the cause and the remedy."""

    exit_status = 2


class NoData(InputError):
    """A section of the run file has nothing for this station. An optional section is then left out."""


class _WarningHandler(logging.Handler):
    """Passes the warnings of one thread to a function."""

    def __init__(self, receive: Callable[[str], None]) -> None:
        super().__init__(logging.WARNING)
        self._receive, self._thread = receive, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._receive(record.getMessage())


@contextmanager
def redirecting_warnings(receive: Callable[[str], None], *, propagate: bool) -> Iterator[None]:
    """Pass the warnings about a station to `receive`. Without `propagate`, nothing else shows its log."""
    handler, previous = _WarningHandler(receive), _STATION_LOGGERS[0].propagate
    for logger in _STATION_LOGGERS:
        logger.addHandler(handler)
        logger.propagate = previous and propagate
    try:
        yield
    finally:
        for logger in _STATION_LOGGERS:
            logger.removeHandler(handler)
            logger.propagate = previous


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """Collect the warnings about a station that this thread logs. They are shown as usual."""
    warnings: list[str] = []
    # Python prints a warning where a script has set up no handler, but ours would count as one.
    must_print = _STATION_LOGGERS[0].propagate and not logging.getLogger("transd").hasHandlers()

    def record(warning: str) -> None:
        warnings.append(warning)
        if must_print:
            print(warning, file=sys.stderr)

    with redirecting_warnings(record, propagate=True):
        yield warnings
