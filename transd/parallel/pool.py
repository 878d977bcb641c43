"""The worker pool: processes that work together, be they MPI ranks or local ones.

Rank 0 coordinates. It gives each of the others tasks, does its own share, and hears their news in between.
No call waits for a message, so that nobody hangs on a process that has failed, and nobody spins on a core.
"""

import pickle
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import cloudpickle

from transd.errors import InputError, TransdError
from transd.parallel.stopping import Alarm, Stopped

PAUSE = 0.01
"""Between two polls for a message, s."""


class Link(ABC):
    """Carries messages between rank 0 and each other rank, in order."""

    rank: int
    size: int

    @abstractmethod
    def send(self, ranks: Iterable[int], message: Any) -> None: ...

    @abstractmethod
    def receive(self) -> list[tuple[int, Any]]:
        """The sender and content of all that has arrived."""

    @abstractmethod
    def close(self, *, orderly: bool) -> None:
        """Unless `orderly`, some process does not answer, and all are ended by force."""


class Worker(NamedTuple):
    """What a task knows of the process that it runs in."""

    rank: int
    size: int
    should_stop: Callable[[], str]
    """The reason, if there is one. A task asks several times a second."""
    tell: Callable[[Any], None]
    """Pass news to the coordinator."""
    alarm: Alarm


Task = Callable[[Worker], None]


class _Start(NamedTuple):
    task: bytes


class _Stop(NamedTuple):
    reason: str


class Done(NamedTuple):
    """A process has ended its task."""

    stopped_by: str = ""
    error: TransdError | None = None


class _Dismiss(NamedTuple):
    error: TransdError | None


class Coordinator:
    patience = 30.0
    """How long the others may take to save and stop after a failure, s."""

    def __init__(self, link: Link, alarm: Alarm) -> None:
        self.link, self.alarm = link, alarm
        self._busy: set[int] = set()
        self._error: TransdError | None = None
        self._halted = False

    def carry_out(self, task: Task, hear: Callable[[Any], None]) -> None:
        """Run `task` on every rank, and pass its news to `hear`. The first error anywhere is raised here."""
        self._hear, others = hear, set(range(1, self.link.size))
        if others:
            self.link.send(others, _Start(_pickled(task)))
        self._busy = others
        self._note(0, _attempt(lambda: task, Worker(0, self.link.size, self._listen, hear, self.alarm)))
        deadline = time.monotonic() + self.patience
        while self._busy and time.monotonic() < deadline:
            time.sleep(PAUSE)
            self._listen()
            if not self._error:
                deadline = time.monotonic() + self.patience
        if self._error:
            raise self._error

    def dismiss(self, error: BaseException | None) -> None:
        """Let the others go, with the outcome that they are to report."""
        self.link.send(range(1, self.link.size), _Dismiss(explained(error, 0) if error else None))
        self.link.close(orderly=not self._busy)

    def _listen(self) -> str:
        for rank, message in self.link.receive():
            if isinstance(message, Done):
                self._note(rank, message)
            else:
                self._hear(message)
        reason = "an error" if self._error else self.alarm.reason
        if reason and not self._halted:
            self._halted = True
            self.link.send(self._busy, _Stop(reason))
        return reason

    def _note(self, rank: int, done: Done) -> None:
        self._busy.discard(rank)
        self._error = self._error or done.error
        self.alarm.ring(done.stopped_by)


def work(link: Link, alarm: Alarm) -> None:
    """Do the coordinator's tasks until it has no more, and raise what it raises."""
    orders: list[_Start | _Dismiss] = []

    def should_stop() -> str:
        for _, message in link.receive():
            if isinstance(message, _Stop):
                alarm.ring(message.reason)
            else:
                orders.append(message)
        return "the coordinator" if orders else alarm.reason

    worker = Worker(link.rank, link.size, should_stop, lambda news: link.send([0], news), alarm)
    while True:
        should_stop()
        if not orders:
            time.sleep(PAUSE)
        elif isinstance(order := orders.pop(0), _Start):
            link.send([0], _attempt(lambda: pickle.loads(order.task), worker))
        else:
            link.close(orderly=True)
            if order.error:
                raise order.error
            return


def _pickled(task: Task) -> bytes:
    """With the code of any function that a script or notebook has defined."""
    try:
        return cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise InputError(
            f"a forward function cannot be sent to the other processes ({error}); let it open or make that "
            "object itself, or pass processes=1"
        ) from None


def _attempt(unpack: Callable[[], Task], worker: Worker) -> Done:
    try:
        unpack()(worker)
    except Stopped:
        pass
    except Exception as error:
        return Done(error=explained(error, worker.rank))
    return Done(worker.alarm.reason)


def explained(error: BaseException, rank: int) -> TransdError:
    """Any error as one line that can be sent to another process."""
    if isinstance(error, TransdError):
        return error
    place = "".join(
        f" ({f.filename}, line {f.lineno})" for f in traceback.extract_tb(error.__traceback__)[-1:]
    )
    failure = TransdError(
        f"rank {rank} failed with {type(error).__name__}: {error}{place}. The checkpoints are intact"
    )
    failure.__cause__ = error
    return failure
