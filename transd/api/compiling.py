"""`transd.compile`: fills the cache of compiled code before the jobs that need it."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from transd.execution.compilation import compile_on
from transd.jit import SAMPLER_CACHE
from transd.parallel.pool import Coordinator
from transd.parallel.starting import job_of, with_workers
from transd.problem import prepare
from transd.runfile import RunSource, load_settings
from transd.runfile.template import Template, is_template
from transd.settings.inversion import DEFAULT_CHAINS


def compile(
    source: RunSource, stations: Iterable[str | PathLike[str]] | None = None, *, processes: int | None = None
) -> Path:
    """Compile all that a run needs, and sample nothing.

    Parameters
    ----------
    source
        A run file, a survey's template, or a mapping with the same keys.
    stations
        For a template, the stations to compile for. By default it is the first, which serves all that have
        the same kinds of data and of site.
    processes
        As for `transd.run`.

    Returns
    -------
    pathlib.Path
        The folder of the cache. It serves every job that has this installation and this kind of processor.
    """

    def coordinate(coordinator: Coordinator) -> None:
        runs = [settings := load_settings(source)]
        if stations or is_template(settings):
            template = Template(settings)
            runs = [template.for_station(name) for name in template.stations(stations)]
        for run in runs if stations else runs[:1]:
            with coordinator.alarm.interruptible():
                problem = prepare(run)
            compile_on(coordinator, problem)

    with_workers(
        coordinate,
        most_processes=lambda: DEFAULT_CHAINS,
        preload=compile_on.__module__,
        job=job_of(source),
        processes=processes,
        wall_time=None,
    )
    return SAMPLER_CACHE.parent
