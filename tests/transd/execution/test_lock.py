"""The lock where the kernel cannot help: a holder on another node, or a file system without locks."""

import threading
from contextlib import ExitStack

import pytest

from transd.storage import lock


@pytest.fixture(autouse=True, params=[True, None], ids=["locks of one node", "no locks"])
def _file_system(request, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT", 0.02)
    monkeypatch.setattr(lock, "_kernel_lock", lambda file: request.param)


def test_a_living_holder_elsewhere_is_respected(tmp_path, monkeypatch):
    with ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.setattr("socket.gethostname", lambda: "node7")
            stack.enter_context(lock.locked(tmp_path / ".lock"))
        with pytest.raises(lock.BusyError, match="on node7"), lock.locked(tmp_path / ".lock"):
            pass
    assert not (tmp_path / ".lock").exists()


def test_a_silent_holder_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE", 0.1)
    (tmp_path / ".lock").write_text("node7 4242 0badcafe 000000000031\n")
    with lock.locked(tmp_path / ".lock"):
        assert "node7" not in (tmp_path / ".lock").read_text()


def test_a_holder_learns_that_it_was_replaced(tmp_path):
    lost = threading.Event()
    with lock.locked(tmp_path / ".lock", lost.set):
        (tmp_path / "other").write_text("node7 4242 0badcafe 000000000000\n")
        (tmp_path / "other").replace(tmp_path / ".lock")
        assert lost.wait(30)
    assert "node7" in (tmp_path / ".lock").read_text()
