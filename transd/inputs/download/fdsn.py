"""ObsPy's FDSN client, made patient: it waits and asks again where the web-service specification says to."""

import io
import logging
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException
from inspect import signature
from time import sleep, time
from typing import Any, TypeVar
from urllib.parse import urlencode
from urllib.request import BaseHandler, urlopen

from obspy.clients.fdsn import Client

from transd.errors import InputError, TransdError

log = logging.getLogger(__name__)

ATTEMPTS = 6
FIRST_WAIT = 2.0
LONGEST_WAIT = 600.0
ROUTERS = ("https://www.orfeus-eu.org/eidaws/routing/1", "https://service.earthscope.org/irisws/fedcatalog/1")

T = TypeVar("T")


class ServiceError(TransdError):
    """A request has failed for good. `status` is the HTTP status, if there was a reply."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class _LastReply(BaseHandler):
    """Keeps the status and the Retry-After header, which ObsPy's exceptions drop."""

    status: int | None = None
    retry_after = ""

    def http_response(self, request: Any, response: Any) -> Any:
        if not 300 <= response.status < 400:  # A redirect says nothing of the reply that follows.
            self.status, self.retry_after = response.status, response.headers.get("Retry-After", "")
        return response

    https_response = http_response

    def wait(self) -> float:
        """The seconds that the service asked for, as a number or as a date; else 0."""
        if re.fullmatch(r"[0-9]+", self.retry_after.strip()):
            return float(self.retry_after)
        date = parsedate_tz(self.retry_after)
        return mktime_tz(date) - time() if date else 0.0


class Service:
    """One data centre, by its name in ObsPy or its base URL. Nothing is sent until something is asked."""

    def __init__(self, name: str, timeout: float) -> None:
        # Two private members of ObsPy are used where they exist. One saves requests, and one shows the reply.
        quietly = {key: False for key in signature(Client).parameters if key == "_discover_services"}
        try:
            self._client = Client(name, timeout=timeout, **quietly)
        except ValueError:
            raise InputError(f"{name!r} is neither an FDSN service that ObsPy knows, nor a URL") from None
        self.name, self._reply = name, _LastReply()
        if opener := getattr(self._client, "_url_opener", None):
            opener.add_handler(self._reply)

    def ask(self, resource: str, parse: Callable[[io.BytesIO], T], **query: Any) -> T | None:
        """The parsed reply for "events", "stations" or "waveforms", or None where there are no data."""
        for attempt in range(ATTEMPTS):
            self._reply.status, self._reply.retry_after = None, ""
            try:
                return self._once(resource, parse, query)
            except Exception as error:  # A broken reply can fail anywhere in urllib, gzip, lxml or libmseed.
                status = self._reply.status or getattr(error, "status_code", None)
                # A service may be set to answer 404 for no data, but so does a wrong address.
                if status == 204 or (status == 404 and resource == "waveforms"):
                    return None
                cause = " ".join(str(error).split())[:200] or type(error).__name__
                if status not in (None, 200):
                    cause = f"HTTP {status}: {cause}"
            wait = max(FIRST_WAIT * 2**attempt, self._reply.wait())
            may_pass = status in (None, 200, 408, 429, 500, 502, 503, 504)
            if not may_pass or attempt + 1 == ATTEMPTS or wait > LONGEST_WAIT:
                break
            log.info("%s: %s; asking again in %.0f s", self.name, cause, wait)
            sleep(wait)
        raise ServiceError(f"{self.name} gave no {resource}: {cause}", status)

    def _once(self, resource: str, parse: Callable[[io.BytesIO], T], query: dict[str, Any]) -> T | None:
        content = io.BytesIO()
        with warnings.catch_warnings(action="ignore"):
            getattr(self._client, f"get_{resource}")(filename=content, **query)
            content.seek(0)
            return parse(content) if content.getvalue() else None


def centres_with(network: str, station: str, routers: Iterable[str], timeout: float) -> Iterator[str]:
    """The base URLs of the data centres that an EIDA routing service, or a federated catalogue, names."""
    for router in routers:
        form = (
            {"format": "request"} if "fedcatalog" in router else {"format": "post", "service": "dataselect"}
        )
        query = urlencode({"network": network, "station": station} | form)
        try:
            with urlopen(f"{router.rstrip('/')}/query?{query}", timeout=timeout) as reply:
                text = reply.read(2**24).decode(errors="replace")
        except (OSError, HTTPException, ValueError) as error:
            log.warning("%s gave no route: %s", router, error)
            continue
        yield from dict.fromkeys(re.findall(r"(https?://\S+?)/fdsnws/(?:dataselect|station)/", text))
