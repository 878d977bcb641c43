"""Errors that are shown to users as one message, without a traceback, and the record of warnings."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class TransdError(Exception):
    """A failure with a known cause. `exit_status` is what the command line returns."""

    exit_status = 1


class InputError(TransdError, ValueError):
    """Bad input. The message names the file or key, the cause and the remedy."""

    exit_status = 2


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """Collects what transd logs as a warning in this thread. Its logger must not be silenced."""
    warnings: list[str] = []
    make, thread = logging.getLogRecordFactory(), threading.get_ident()

    def record(*arguments: Any, **options: Any) -> logging.LogRecord:
        made = make(*arguments, **options)
        if made.thread == thread and made.levelno == logging.WARNING and made.name.startswith("transd."):
            warnings.append(made.getMessage())
        return made

    logging.setLogRecordFactory(record)
    try:
        yield warnings
    finally:
        logging.setLogRecordFactory(make)
