"""Shares a list of independent jobs among the ranks of a pool, and shows their progress."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from transd.parallel.pool import Coordinator, Worker
from transd.parallel.progress import progress
from transd.parallel.stopping import Stopped

Item = TypeVar("Item")


def share_out(
    coordinator: Coordinator, label: str, job: Callable[[Item, Worker], None], items: Sequence[Item]
) -> None:
    """Have the ranks do `job` for every item, or raise `Stopped`. Of n ranks, each takes every n-th item."""
    done: list[Item] = []

    def hear(item: Item) -> None:
        done.append(item)
        show(len(done) / len(items))

    with progress(label) as show:
        coordinator.carry_out(partial(_do_own_share, job, items), hear)
    if len(done) < len(items):
        raise coordinator.alarm.stopped(f" in the stage {label!r}")


def _do_own_share(job: Callable[[Item, Worker], None], items: Sequence[Item], worker: Worker) -> None:
    for item in until_stopped(items[worker.rank :: worker.size], worker):
        job(item, worker)
        worker.tell(item)


def until_stopped(items: Iterable[Item], worker: Worker) -> Iterator[Item]:
    for item in items:
        if worker.should_stop():
            raise Stopped
        yield item
