"""A client for FDSN web services that waits and retries after a passing failure.

The requests are sent directly, because ObsPy's client hides the Retry-After header and some status codes.
ObsPy supplies the addresses of the data centres, and parses the replies.
"""

import io
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from email.utils import mktime_tz, parsedate_tz
from textwrap import shorten
from time import sleep, time
from typing import Any, TypeVar

import requests
import tenacity
from obspy.clients.fdsn.client import convert_to_string
from obspy.clients.fdsn.header import URL_DEFAULT_SUBPATH, URL_MAPPING_SUBPATHS, URL_MAPPINGS

from transd.errors import InputError, TransdError
from transd.inputs.download.request import Request

log = logging.getLogger(__name__)

ATTEMPTS = 6
FIRST_WAIT = 2.0
"""Seconds, doubled at each retry. By design, the attempts outlast an outage of about a minute."""
LONGEST_WAIT = 600.0
"""Seconds. If a service asks for a longer wait, it is better to stop and to resume later."""
ROUTERS = ("https://www.orfeus-eu.org/eidaws/routing/1", "https://service.earthscope.org/irisws/fedcatalog/1")
"""EIDA's routing service and EarthScope's federated catalogue."""
_SERVICES = {"events": "event", "stations": "station", "waveforms": "dataselect"}
_TRANSIENT = (None, 408, 429, 500, 502, 503, 504)
"""The HTTP statuses that are worth a retry. None stands for no reply, or one that cannot be parsed."""

T = TypeVar("T")


class ServiceError(TransdError):
    """A failed request, with the HTTP error status if there was one, and the seconds that it asks to wait."""

    def __init__(self, message: str, status: int | None = None, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after


class Service:
    """One data centre, given by its name in ObsPy or by its base URL."""

    def __init__(self, name: str, timeout: float) -> None:
        url = URL_MAPPINGS.get(name.upper(), name).rstrip("/")
        if not re.match(r"https?://\S", url):
            raise InputError(f"{name!r} is neither an FDSN service that ObsPy knows, nor a URL")
        self.name, self._timeout = name, timeout
        self.url = url + URL_MAPPING_SUBPATHS.get(name.upper(), URL_DEFAULT_SUBPATH)

    def ask(self, resource: str, parse: Callable[[io.BytesIO], T], **query: Any) -> T | None:
        """The parsed reply for "events", "stations" or "waveforms", or None where there are no data."""
        return _retrying()(self._ask_once, resource, parse, query)

    def _ask_once(self, resource: str, parse: Callable[[io.BytesIO], T], query: dict[str, Any]) -> T | None:
        failure, url = f"{self.name} gave no {resource}", f"{self.url}/{_SERVICES[resource]}/1/query"
        parameters = {key: convert_to_string(value) for key, value in query.items()}
        try:
            reply = requests.get(url, parameters, headers={"User-Agent": "transd"}, timeout=self._timeout)
            if reply.ok:  # "No data" is status 204, with an empty body.
                with warnings.catch_warnings(action="ignore"):
                    return parse(io.BytesIO(reply.content)) if reply.content else None
        except Exception as error:  # A broken reply can fail anywhere in requests, lxml or libmseed.
            raise ServiceError(f"{failure}: {shorten(str(error), 300) or type(error).__name__}") from None
        # A service may answer 404 for no data. For metadata, a wrong address is the likelier cause.
        if reply.status_code == 404 and resource == "waveforms":
            return None
        message = f"{failure}: HTTP {reply.status_code}: {shorten(reply.text, 200)}"
        raise ServiceError(message, reply.status_code, _seconds(reply.headers.get("Retry-After", "")))


def _retrying() -> tenacity.Retrying:
    return tenacity.Retrying(
        retry=tenacity.retry_if_exception(_is_transient),
        wait=_wait,
        stop=tenacity.stop_after_attempt(ATTEMPTS),
        sleep=sleep,
        before_sleep=_log_retry,
        reraise=True,
    )


def _seconds(retry_after: str) -> float:
    """The wait in a Retry-After header, which holds either seconds or a date (RFC 9110)."""
    if date := parsedate_tz(retry_after):
        return mktime_tz(date) - time()
    return float(retry_after) if retry_after.strip().isdecimal() else 0.0


def _is_transient(error: BaseException) -> bool:
    return (
        isinstance(error, ServiceError) and error.status in _TRANSIENT and error.retry_after <= LONGEST_WAIT
    )


def _wait(state: Any) -> float:
    return max(tenacity.wait_exponential(FIRST_WAIT)(state), state.outcome.exception().retry_after)


def _log_retry(state: Any) -> None:
    log.info("%s; asking again in %.0f s", state.outcome.exception(), state.next_action.sleep)


def centres_for(request: Request) -> Iterator[str]:
    """The requested data centre, then the base URLs of those that the routing services name."""
    yield request.service
    # A private server's station codes are not sent to the public routers unless the user asks for that.
    routers = request.routing if request.routing is not None or "://" in request.service else ROUTERS
    network, station = request.code.split(".")
    for router in (url for url in routers or () if url != "none"):
        query = {"network": network, "station": station, "format": "request"}
        if "fedcatalog" not in router:
            query |= {"format": "post", "service": "dataselect"}
        try:
            routes = _retrying()(_routes, router, query, request.timeout)
        except ServiceError as error:
            log.warning("%s", error)
            continue
        yield from dict.fromkeys(re.findall(r"(https?://\S+?)/fdsnws/(?:dataselect|station)/", routes))


def _routes(router: str, query: dict[str, str], timeout: float) -> str:
    try:
        reply = requests.get(f"{router.rstrip('/')}/query", query, timeout=timeout)
    except (requests.RequestException, ValueError) as error:
        raise ServiceError(f"{router} gave no route: {error}") from None
    if not reply.ok:
        wait = _seconds(reply.headers.get("Retry-After", ""))
        raise ServiceError(f"{router} gave no route: HTTP {reply.status_code}", reply.status_code, wait)
    return reply.text
