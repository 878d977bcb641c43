"""Sections that a station may lack, as it may lack S records or lie off a dispersion map."""

import logging
from collections.abc import Callable
from typing import TypeVar

from transd.errors import NoData
from transd.records import Selection
from transd.settings.sources import Source

log = logging.getLogger(__name__)

S = TypeVar("S", bound=Source)
T = TypeVar("T")


def if_present(read: Callable[[S], Selection[T]], source: S) -> Selection[T]:
    """What `read` gives for a section. That is an empty selection if it is optional and has no data."""
    try:
        return read(source)
    except NoData as absence:
        excuse(source, absence)
        return Selection([])


def excuse(section: object, absence: NoData) -> None:
    """Warn that an optional section has no data. For any other section, raise the error."""
    if not (isinstance(section, Source) and section.optional):
        raise absence
    cause = " ".join(str(absence).splitlines()[:2])
    log.warning(f"an optional section is left out: {' '.join(cause.split())}")
