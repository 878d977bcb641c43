"""A run as rank 0 sees it: prepare once, check the folder, have the chains sampled, and merge them."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from transd.datatypes.user import OwnData
from transd.errors import InputError, TransdError
from transd.execution import resuming
from transd.execution.compilation import Compile, compile_for, is_compiled
from transd.execution.course import Course, Next, warm_up_further
from transd.execution.sampling import Reached, Sample
from transd.parallel.pool import Coordinator
from transd.parallel.progress import Progress
from transd.parallel.stopping import Alarm
from transd.posterior.groups import frame_of, posterior_of
from transd.posterior.merge import merge
from transd.posterior.opening import open_file
from transd.problem import Problem, prepare
from transd.runfile import Settings
from transd.sampler.draws import draw_type
from transd.storage.atomic import make_folder, replacing
from transd.storage.checkpoints import DamagedError, History, iteration_reached
from transd.storage.folder import RunFolder
from transd.storage.lock import locked
from transd.storage.manifest import AFRESH, Manifest, read_manifest, write_manifest
from transd.storage.netcdf import UnreadableError, write_netcdf

logger = logging.getLogger(__name__)

MAX_RESULT_BYTES = 50 * 10**9
"""Before compression."""
_TESTED_IN_MEMORY_BYTES = 2**27
"""A larger run is merged for each test of its convergence, and read back piece by piece."""


def invert(
    coordinator: Coordinator,
    settings: Settings,
    folder: RunFolder,
    overwrite: bool,
    progress: Progress,
    data: OwnData = (),
) -> None:
    """Return once `folder.result` is the finished result of `settings` and `data`."""
    with coordinator.alarm.interruptible():
        stored = None if overwrite else _earlier_run(folder)
        course = Course.of(settings := resuming.as_begun(settings, stored))
        problem = prepare(resuming.settled(course.begun(settings, stored), stored), data)
        if stored and _is_finished(problem, folder, stored):
            logger.info(f"{folder.path} holds the finished run; raise sampler.iterations to extend it")
            return
    with _occupying(folder, coordinator.alarm):
        # Another job may have worked here while the data were read.
        if stored := None if overwrite else _earlier_run(folder):
            resuming.refuse_changes(folder, stored, problem)
        goals = course.goals(problem, folder, _furthest(folder) if stored else 0)
        _refuse_size(problem, goals[0 if course.is_open else -1])
        _compile(coordinator, problem)
        if stored:
            with coordinator.alarm.interruptible():
                resuming.refuse_other_likelihood(folder, problem)
        _begin(problem, folder, afresh=not stored)
        while True:
            _sample(coordinator, problem, folder, goal := goals.pop(0), progress)
            coordinator.alarm.heed_signal()
            step = _conclude(problem, folder, goal, course)
            if step is Next.END:
                return
            if step is Next.WARM_UP:
                problem = warm_up_further(problem, folder)
                goals = course.goals(problem, folder, goal)


@contextmanager
def _occupying(folder: RunFolder, alarm: Alarm) -> Iterator[None]:
    make_folder(folder.path)
    with ExitStack() as stack:
        with alarm.interruptible():
            stack.enter_context(locked(folder.lock, lambda: alarm.ring("another job in the same folder")))
        yield


def _furthest(folder: RunFolder) -> int:
    return max(map(iteration_reached, folder.checkpoints.glob("chain-*")), default=0)


def _earlier_run(folder: RunFolder) -> Manifest | None:
    if _furthest(folder):
        return read_manifest(folder.manifest)
    if folder.result.exists():
        raise InputError(f"{folder.result} exists, without checkpoints to resume from; {AFRESH}")
    return None


def _is_finished(problem: Problem, folder: RunFolder, stored: Manifest) -> bool:
    """It writes nothing, so a finished run may lie in a read-only folder."""
    resuming.refuse_changes(folder, stored, problem)
    if folder.frame.exists() or not folder.result.exists():
        return False
    try:
        result = open_file(folder.result)
    except UnreadableError:
        logger.warning(f"{folder.result} is damaged, and is made again from the checkpoints")
        return False
    if problem.objects:
        compile_for(problem)
        resuming.refuse_other_likelihood(folder, problem)
    return resuming.is_result_of(result, problem.settings)


def _compile(coordinator: Coordinator, problem: Problem) -> None:
    if not is_compiled(problem):
        logger.info("compiling the sampler, which takes up to a minute the first time")
        coordinator.carry_out(Compile(problem), lambda news: None)
        coordinator.alarm.heed_signal()


def _size_of(problem: Problem, iterations: int) -> int:
    draws = problem.settings.sampler.chains * problem.schedule.draws_after(iterations)
    data = sum(dataset.size for dataset in problem.datasets)
    return draws * (draw_type(problem.prior[0], data).itemsize + problem.depths.nbytes)


def _refuse_size(problem: Problem, iterations: int) -> None:
    if (size := _size_of(problem, iterations)) > MAX_RESULT_BYTES:
        draws = problem.settings.sampler.chains * problem.schedule.draws_after(iterations)
        raise InputError(
            f"{draws:,} draws would take {size / 1e9:,.0f} GB, and a result may take "
            f"{MAX_RESULT_BYTES / 1e9:.0f} GB; raise sampler.thin or output.depth_step, or run fewer chains"
        )


def _begin(problem: Problem, folder: RunFolder, *, afresh: bool) -> None:
    """In an order that leaves the folder valid wherever the job is killed."""
    frame = frame_of(problem)
    folder.remove_partial_files()
    if afresh:
        folder.result.unlink(missing_ok=True)
        for chain in folder.checkpoints.glob("chain-*"):
            shutil.rmtree(chain)
    write_netcdf(frame, folder.frame)
    write_manifest(resuming.manifest_of(problem), folder.manifest)


def _sample(
    coordinator: Coordinator, problem: Problem, folder: RunFolder, goal: int, progress: Progress
) -> None:
    chains, name = problem.settings.sampler.chains, problem.station.name or "sampling"
    reached = {number: iteration_reached(folder.chain(number)) for number in range(chains)}
    processes = min(chains, coordinator.link.size)
    logger.info(
        f"{name}: {chains} × {goal:,} iterations in {processes} process{'es' * (processes > 1)}"
        + _start_of(list(reached.values()), goal)
    )
    if processes < coordinator.link.size:
        logger.warning(
            f"{coordinator.link.size - processes} ranks have no chain; raise sampler.chains to use them"
        )

    def done() -> float:
        return sum(reached.values()) / (chains * goal)

    def hear(news: Reached) -> None:
        reached.update(news.iterations)
        for warning in news.warnings:
            logger.warning(warning)
        show(done())

    with progress(name) as show:
        coordinator.carry_out(Sample(problem, folder, goal), hear)
    if done() < 1:
        raise coordinator.alarm.stopped(f" with {int(100 * done())} % done and saved")


def _start_of(reached: list[int], goal: int) -> str:
    """Chains may have been saved far apart, and one not at all."""
    if not any(reached):
        return ""
    least, most = min(reached), max(reached)
    span = f"from iteration {least:,}" if least == most else f"with the furthest chain at iteration {most:,}"
    return f", {span} ({int(100 * sum(reached) / (len(reached) * goal))} % done)"


class _GoesOn(Exception):
    pass


def _conclude(problem: Problem, folder: RunFolder, goal: int, course: Course) -> Next:
    """Write the result, unless the run has to go on."""
    histories = {number: History(folder.chain(number)) for number in range(problem.settings.sampler.chains)}
    for history in histories.values():
        if history.iteration != goal:
            cause = (
                DamagedError(history.damaged[-1]) if history.damaged else f"{history.folder} is incomplete"
            )
            raise TransdError(f"{cause}; give the same command again to go on from the last good state")
    is_small = _size_of(problem, goal) <= _TESTED_IN_MEMORY_BYTES
    step = (
        course.after(goal, posterior_of(problem, histories.values()), problem)
        if course.most and is_small
        else Next.END
    )
    if step is not Next.END:
        return step
    with suppress(_GoesOn):
        with replacing(folder.result) as partial:
            merge(folder.frame, histories, partial, finished=True)
            if course.most and not is_small:
                step = course.after(goal, open_file(partial).children["posterior"], problem)
            if step is not Next.END:
                raise _GoesOn
        folder.frame.unlink()
    return step
