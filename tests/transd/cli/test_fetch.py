"""`transd fetch` against a mock FDSN service on loopback. No test may reach any other host."""

import io
import re
import shlex
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import obspy
import pytest
from click.testing import CliRunner

from tests.transd.inputs import station
from transd.cli import main
from transd.inputs import read_events
from transd.inputs.download import fdsn
from transd.runfile import load_settings

RECIPE = Path(__file__).parents[3] / "runs" / "hyb-fetch.sh"


class Handler(BaseHTTPRequestHandler):
    """Answers as the FDSN specification says, after any faults that the test has queued for a service."""

    def do_GET(self):
        url = urlsplit(self.path)
        service, query = url.path.removeprefix("/other").split("/")[2], dict(parse_qsl(url.query))
        self.server.requests.append((service, query))
        queue = self.server.faults.get(service)
        fault = queue.pop(0) if queue else None
        if fault == "silence":
            self.server.finished.wait(5)
        elif fault == "redirect":
            self.reply(self.server.redirection, b"", {"Location": self.path})
        elif isinstance(fault, int):
            headers = {"Retry-After": self.server.retry_after} if fault == 429 else {}
            self.reply(fault, b"" if fault == 204 else b"Error", headers)
        else:
            body = getattr(self, service)(query)
            body = {"cut": body[:5000], "html": b"<html>Maintenance</html>", "blank": b""}.get(fault, body)
            self.reply(200 if body or fault else 204, body, {})

    def reply(self, status, body, headers):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def station(self, query):
        return serialised(self.server.inventory.select(query["network"], query["station"]), "STATIONXML")

    def routing(self, query):
        """As EIDA's routing service answers."""
        return f"http://127.0.0.1:{self.server.server_port}{self.server.route}/fdsnws/dataselect/1/query\n".encode()

    def event(self, query):
        rules = ["time >= {starttime}", "time <= {endtime}", "magnitude >= {minmagnitude}"]
        return serialised(self.server.catalog.filter(*(rule.format(**query) for rule in rules)), "QUAKEML")

    def dataselect(self, query):
        start, end = obspy.UTCDateTime(query["starttime"]), obspy.UTCDateTime(query["endtime"])
        traces = [t for t in self.server.stream.slice(start, end) if t.stats.channel in query["channel"]]
        return serialised(obspy.Stream(traces), "MSEED")

    def log_message(self, *arguments):
        pass


def serialised(content, kind):
    if len(content):
        content.write(file := io.BytesIO(), format=kind)
    return file.getvalue() if len(content) else b""


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.requests, mock.faults, mock.waits, mock.finished = [], {}, [], threading.Event()
        mock.retry_after, mock.redirection = 17, 302
        mock.route = ""
        mock.catalog, mock.inventory = station.catalog(), station.inventory()
        mock.stream = station.bare_stream(station.station() + station.station(phase="S"))
        monkeypatch.setattr(fdsn, "sleep", mock.waits.append)
        threading.Thread(target=mock.serve_forever, args=[0.01]).start()
        yield mock
        mock.finished.set()
        mock.shutdown()


def invoke(server, *arguments):
    url = f"http://127.0.0.1:{server.server_port}"
    arguments = ["fetch", *map(str, arguments), "--service", url, "--event-service", url]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def fetch(server, *options):
    return invoke(server, "XX.ONE", "--out", "one", "--phase", "P", *options)


def days():
    return sorted(int(path.name[6:8]) for path in Path("one/P").glob("*"))


def test_what_is_fetched_goes_through_init(server):
    result = invoke(server, "XX.ONE", "--out", "one")
    assert (result.exit_code, result.stdout[:13]) == (0, "6 downloaded,")
    assert CliRunner().invoke(main, ["init", "one"]).exit_code == 0
    sources = load_settings("one.toml").waveforms
    assert [source.phase for source in sources] == ["P", "S"]
    for source in sources:
        selection = read_events(source)
        station.assert_true_motion(selection.used, phase=source.phase)
        assert selection.left_out == []


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--start", "2010-03-02"], [2, 3]),
        (["--end", "2010-03-02"], [1]),
        (["--magnitude", 6.7, 9], [3]),
        (["--distance", 70, 72], [2]),
        (["--back-azimuth", 300, 150], [1, 3]),
    ],
)
def test_selection(server, options, expected):
    assert fetch(server, *options).exit_code == 0
    assert days() == expected


def test_a_new_selection_adds_to_the_folder(server):
    fetch(server, "--end", "2010-03-02")
    fetch(server, "--start", "2010-03-02")
    assert CliRunner().invoke(main, ["init", "one"]).exit_code == 0
    station.assert_true_motion(read_events(load_settings("one.toml").waveforms[0]).used)


@pytest.mark.parametrize("empty", [204, 404, "blank"])
def test_resuming_asks_only_for_what_failed(server, empty):
    server.faults["dataselect"] = [empty, None, *[500] * fdsn.ATTEMPTS]
    assert (fetch(server).exit_code, days()) == (1, [2])
    server.requests.clear()
    result = fetch(server)
    assert (result.exit_code, days()) == (0, [2, 3])
    assert result.stdout.startswith("1 downloaded, 1 already there, 1 no data")
    assert [service for service, _ in server.requests].count("dataselect") == 1


@pytest.mark.parametrize("service", ["station", "event", "dataselect"])
def test_rate_limits_and_outages_are_waited_out(server, service):
    server.faults[service] = [429, 503, "html"]
    assert (fetch(server).exit_code, days()) == (0, [1, 2, 3])
    assert server.waits == [17, 4, 8]


@pytest.mark.parametrize("fault", ["silence", "cut"])
def test_a_time_out_or_a_cut_reply_is_asked_again(server, fault):
    server.faults["dataselect"] = [fault]
    assert (fetch(server, "--timeout", 1.5).exit_code, days()) == (0, [1, 2, 3])
    assert server.waits[0] == 2
    assert len(obspy.read("one/P/20100301*")) == 3


def test_a_wrong_address_is_not_taken_for_missing_metadata(server):
    server.faults["station"] = [404]
    result = fetch(server)
    assert (result.exit_code, "HTTP 404" in result.stderr, server.waits) == (1, True, [])


@pytest.mark.parametrize(("seconds", "as_date"), [(300, True), (3600, False), (3600, True)])
def test_retry_after_is_obeyed_unless_it_is_too_long(server, seconds, as_date):
    server.retry_after = formatdate(time.time() + seconds, usegmt=True) if as_date else seconds
    server.faults["station"] = [429]
    result = fetch(server)
    if seconds > fdsn.LONGEST_WAIT:
        assert (result.exit_code, server.waits) == (1, [])
    else:
        assert (result.exit_code, server.waits) == (0, [pytest.approx(seconds, abs=100)])


def test_a_time_out_after_a_redirect_is_asked_again(server):
    server.faults["dataselect"] = ["redirect", "silence"]
    assert (fetch(server, "--timeout", 1.5).exit_code, days()) == (0, [1, 2, 3])


def test_a_station_that_the_centre_lacks_is_found_by_routing(server):
    server.faults["station"] = [204]
    router = f"http://127.0.0.1:{server.server_port}/eidaws/routing/1"
    assert (fetch(server, "--routing", router).exit_code, days()) == (0, [1, 2, 3])
    assert [service for service, _ in server.requests[:3]] == ["station", "routing", "station"]


def test_a_network_code_that_was_used_twice(server):
    earlier = station.inventory()
    for item in (earlier[0][0], *earlier[0][0]):
        item.latitude, item.start_date, item.end_date = (
            48,
            obspy.UTCDateTime(2001, 1, 1),
            obspy.UTCDateTime(2003, 1, 1),
        )
    server.inventory += earlier
    refused = fetch(server)
    assert refused.exit_code == 2 and "2001-01-01 to 2003-01-01, at 48.00" in refused.stderr
    assert (fetch(server, "--start", "2009-01-01").exit_code, days()) == (0, [1, 2, 3])
    assert "choose another folder" in fetch(server, "--end", "2004-01-01").stderr


def test_an_origin_without_a_depth(server):
    server.catalog[1].origins[0].depth = None
    assert (fetch(server).exit_code, days()) == (0, [1, 2, 3])
    assert CliRunner().invoke(main, ["init", "one"]).exit_code == 0
    assert len(read_events(load_settings("one.toml").waveforms[0]).used) == 3


@pytest.mark.parametrize("status", [413, 400])
def test_too_large_a_catalogue_is_asked_for_in_parts(server, status):
    server.faults["event"] = [status, status]
    assert (fetch(server).exit_code, days()) == (0, [1, 2, 3])
    assert [service for service, _ in server.requests].count("event") >= 6


def test_restricted_data_are_counted_and_not_insisted_on(server):
    server.faults["dataselect"] = [403]
    result = fetch(server)
    assert (result.exit_code, "1 restricted" in result.stdout, server.waits) == (0, True, [])


def test_a_service_that_stays_down_ends_the_job(server):
    server.faults["dataselect"] = [503] * 100
    result = invoke(server, "XX.ONE", "--out", "one")
    assert (result.exit_code, "resume" in result.stderr) == (1, True)
    assert len(server.faults["dataselect"]) == 100 - 3 * fdsn.ATTEMPTS


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["XX.NONE"], "has no BH?,HH? channels"),
        (["ONE"], "network.station"),
        (["XX.ONE", "--magnitude", 9, 10], "no earthquake matches"),
        (["XX.ONE", "--distance", 90, 30], "reversed"),
        (["XX.ONE", "--start", "2011-01-01", "--end", "2010-01-01"], "before"),
    ],
)
def test_bad_requests(server, arguments, message):
    result = invoke(server, *arguments, "--out", "one")
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not Path("one").exists()


def test_a_folder_with_other_data_is_refused(server):
    fetch(server)
    assert "holds XX.ONE" in invoke(server, "XX.TWO", "--out", "one").stderr
    Path("one/fetch.json").unlink()
    assert "fetch did not write" in fetch(server).stderr


def test_the_hyderabad_recipe(server):
    [network] = server.inventory
    network.code, network[0].code = "G", "HYB"
    server.catalog = station.catalog(
        [(50, 90), (15, -35), (15, -65)]
    )  # Only the second is in the sector and range.
    for item in (network[0], *network[0]):
        item.start_date = obspy.UTCDateTime(1989, 1, 1)
    for quake in server.catalog:
        quake.origins[0].time -= 3652 * 86400
    command = re.search(r'^transd fetch (.*) "\$@"', RECIPE.read_text().replace("\\\n", ""), re.MULTILINE)
    invoke(server, *shlex.split(command[1]))
    [query] = [query for service, query in server.requests if service == "dataselect"]
    assert (query["station"], query["starttime"][:10]) == ("HYB", "2000-03-02")


def test_records_are_routed_when_a_centre_has_only_the_metadata(server):
    server.route, server.redirection = "/other", 308
    server.faults = {"dataselect": [204, 204, 204, "redirect"], "routing": [503]}
    result = fetch(server, "--routing", f"http://127.0.0.1:{server.server_port}/eidaws/routing/1")
    assert (result.exit_code, days()) == (0, [1, 2, 3])
