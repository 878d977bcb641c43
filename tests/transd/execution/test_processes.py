"""Real processes and a real mpiexec: that of the variable MPIEXEC, or else of this environment."""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import forward
import transd
from testbed.jobs import TRANSD, Job, running
from testbed.kills import kill_repeatedly
from testbed.runs import differing_groups, saved_iterations
from tests.transd.execution.runs import ENDLESS, contents, errors_in, needs_mpi, write_run
from transd.jit import MISFIT_CACHE, SAMPLER_CACHE
from transd.storage.checkpoints import History

pytestmark = pytest.mark.skipif(os.name != "posix", reason="signals and ps")
SCRIPT = "import sys, transd; print('top'); transd.run(*sys.argv[1:3]{})"
OFTEN = {"checkpoint_interval": 0.05}


def assert_same(result, folder):
    # Tests in this process draw less of the prior.
    other = transd.open_result(folder)
    for group in set(differing_groups(result, other)) - {"prior"}:
        xr.testing.assert_identical(result[group].to_dataset(), other[group].to_dataset())


def has_saved(job, out):
    return job.wait_for(lambda: min(saved_iterations(out, 3)) > 0)


def installation():
    files = (path for package in (transd, forward) for path in Path(package.__file__).parent.rglob("*"))
    return {path for path in files if path.suffix != ".pyc" and path.name != "__pycache__"}


@needs_mpi
@pytest.mark.parametrize("ranks", [pytest.param(1, marks=pytest.mark.long), 2, 3])
def test_ranks_give_the_draws_of_one_process(joint, tmp_path, ranks):
    command = (
        (*TRANSD, "run", joint[0], "--out")
        if ranks == 2
        else (sys.executable, "-c", SCRIPT.format(""), joint[0])
    )
    job = Job(*command, tmp_path, ranks=ranks)
    assert job.finish() == 0, job.stderr
    assert differing_groups(joint[1], transd.open_result(tmp_path)) == []
    if ranks == 2:
        assert (job.stderr.count("events are used"), job.stdout.count("Moho depth (km)")) == (1, 1)
        assert "in 2 processes" in job.stderr


def test_a_script_without_a_guard_or_mpi_uses_local_processes(joint, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(", processes=2"))
    job = Job(sys.executable, tmp_path / "script.py", joint[0], tmp_path, env={"MPI4PY_LIBMPI": "absent.so"})
    assert (job.finish(), job.stdout) == (0, "top\n"), job.stderr
    assert differing_groups(joint[1], transd.open_result(tmp_path)) == []


@needs_mpi
def test_sigkill_loses_nothing(tmp_path):
    sampler = {"iterations": 1500, "warmup": 900}
    run_file = write_run(tmp_path, sampler=sampler, execution={"checkpoint_interval": 0.002})
    kills = list(kill_repeatedly(run_file, tmp_path / "out", 3, np.random.default_rng(0)))
    assert min(kills[0].iterations) < 900
    run_file = write_run(tmp_path, sampler=sampler)
    transd.run(run_file, tmp_path / "out", processes=1)
    assert_same(transd.run(run_file, processes=1), tmp_path / "out")
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize(
    ("number", "ranks"),
    [
        (signal.SIGINT, 0),
        pytest.param(signal.SIGTERM, 2, marks=needs_mpi),
        pytest.param(signal.SIGUSR1, 2, marks=[needs_mpi, pytest.mark.long]),
    ],
)
def test_a_signal_saves_and_stops(tmp_path, number, ranks):
    """SIGUSR1 goes to the launcher, and SIGTERM to one rank. No checkpoint is due before either."""
    run_file, out = (
        write_run(tmp_path, sampler=ENDLESS | {"iterations": 500_000, "thin": 1}),
        tmp_path / "out",
    )
    with running(*TRANSD, "run", run_file, "--out", out, ranks=ranks) as job:
        assert has_saved(job, out), job.stderr  # A part is full.
        before = saved_iterations(out, 3)
        time.sleep(0.5)
        os.kill(job.family()[-1 if number == signal.SIGTERM else 0], number)
        assert job.finish() == 75, job.stderr
    assert job.stderr.count(f"stopped by {number.name}") == 1
    assert all(np.greater(saved_iterations(out, 3), before))
    assert not (out / ".lock").exists()


def test_the_wall_time_saves_and_stops(tmp_path):
    job = Job(
        *TRANSD,
        "run",
        write_run(tmp_path, sampler=ENDLESS),
        "--out",
        tmp_path,
        "--wall-time",
        "0:00:01",
        "--processes",
        1,
    )
    assert job.finish() == 75
    assert "stopped by the wall-time limit" in job.stderr


def test_a_second_job_is_refused_and_a_dead_one_does_not_block(tmp_path):
    run_file, out = write_run(tmp_path, sampler=ENDLESS, execution=OFTEN), tmp_path / "out"
    with running(*TRANSD, "run", run_file, "--out", out, "--processes", 2) as job:
        assert has_saved(job, out)
        with pytest.raises(transd.InputError, match=f"in use by another job .process {job.process.pid} "):
            transd.run(run_file, out, processes=1, overwrite=True)
        job.kill(job.family()[:1])  # The other process has to notice by itself.
    assert (out / ".lock").exists()
    with pytest.raises(transd.Stopped):
        transd.run(run_file, out, processes=1, wall_time=0.1)


@needs_mpi
def test_an_error_on_one_rank_ends_all_with_one_message(tmp_path):
    run_file, out = write_run(tmp_path, sampler=ENDLESS, execution=OFTEN), tmp_path / "out"
    with running(*TRANSD, "run", run_file, "--out", out, ranks=2) as job:
        assert has_saved(job, out)
        (out / "checkpoints/chain-0001").rename(tmp_path / "gone")
        assert job.finish() == 1
    (message,) = errors_in(job)
    assert "chain-0001" in message
    assert not History(out / "checkpoints/chain-0000").damaged


@needs_mpi
def test_bad_input_is_reported_once(tmp_path):
    job = Job(*TRANSD, "run", write_run(tmp_path, prior={"vs": [5, 2]}), "--out", tmp_path, ranks=3)
    assert job.finish() == 2
    (message,) = errors_in(job)
    assert "reversed" in message


@needs_mpi
def test_ranks_with_different_runs_are_refused(tmp_path):
    script = "import os, sys, transd; transd.run({'sampler': {'seed': os.getpid()}}, sys.argv[1])"
    job = Job(sys.executable, "-c", script, tmp_path, ranks=2)
    assert job.finish() != 0
    assert "were given different ones" in job.stderr


def test_a_killed_process_ends_the_job(tmp_path):
    run_file, out = write_run(tmp_path, sampler=ENDLESS, execution=OFTEN), tmp_path / "out"
    with running(*TRANSD, "run", run_file, "--out", out, "--processes", 2) as job:
        assert has_saved(job, out)
        os.kill(job.family()[-1], signal.SIGKILL)
        assert job.finish() == 1
    assert "killed by signal 9" in errors_in(job)[0]


@needs_mpi
@pytest.mark.parametrize(
    ("env", "cause"),
    [
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}, "every rank would believe that it is alone"),
        ({"PMI_RANK": "0", "PMI_SIZE": "4", "MPI4PY_LIBMPI": "absent.so"}, "no MPI library can be loaded"),
    ],
)
def test_a_launcher_that_the_library_cannot_hear(tmp_path, env, cause):
    job = Job(*TRANSD, "run", write_run(tmp_path), "--out", tmp_path / "out", env=env)
    assert job.finish() == 2
    assert cause in errors_in(job)[0]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("victim", "iterations"), [("checkpoints/chain-0000/000000002000.h5", 2200), ("posterior.nc", 2000)]
)
def test_a_full_disk_is_named_and_the_last_state_survives(tmp_path, victim, iterations):
    """A limit on the size of files stands in for the disk. The victim's successor outgrows it."""
    transd.run(write_run(tmp_path, sampler={"iterations": 2000}), tmp_path / "out", processes=1)
    earlier, room = (tmp_path / "out/posterior.nc").read_bytes(), (tmp_path / "out" / victim).stat().st_size
    run_file = write_run(tmp_path, sampler={"iterations": iterations}, output={"depth_step": 15})
    limit = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    limited = f"import resource, transd.cli; {limit}; transd.cli.main()"
    job = Job(sys.executable, "-c", limited, "run", run_file, "--out", tmp_path / "out", "--processes", 1)
    assert job.finish() == 1
    (message,) = errors_in(job)
    assert f"{Path(victim).suffix}: the disk is full" in message
    assert (tmp_path / "out/posterior.nc").read_bytes() == earlier
    assert min(saved_iterations(tmp_path / "out", 3)) >= 2000
    assert transd.run(run_file, tmp_path / "out", processes=1).attrs["iterations"] == iterations


def test_a_damaged_checkpoint_is_named_and_the_one_before_is_used(tmp_path):
    for iterations in (600, 800):
        transd.run(write_run(tmp_path, sampler={"iterations": iterations}), tmp_path / "out", processes=1)
    victim = tmp_path / "out/checkpoints/chain-0001/000000000800.h5"
    content = bytearray(victim.read_bytes())
    content[len(content) // 2] ^= 1
    victim.write_bytes(content)
    job = Job(sys.executable, "-c", SCRIPT.format(", processes=1"), write_run(tmp_path), tmp_path / "out")
    assert job.finish() == 0
    assert f"{victim} is damaged" in job.stderr
    assert "at iteration 600" in job.stderr
    assert content in contents(victim.parent).values()
    assert_same(transd.run(write_run(tmp_path), processes=1), tmp_path / "out")


def cache_without_one_kernel(run_file, cache):
    """The environment of a cache that lacks one small kernel, since compiling them all takes a minute."""
    transd.run(run_file, processes=1)
    for folder in (SAMPLER_CACHE, MISFIT_CACHE, forward.compiled.jit.cache_folder()):
        missing = shutil.ignore_patterns("compiled-*", "draws._measure-*", "*.lock")
        shutil.copytree(folder, cache / "transd" / folder.name, ignore=missing)
    return {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DEBUG_CACHE": "1"}


@pytest.mark.parametrize("as_template", [False, pytest.param(True, marks=pytest.mark.long)])
def test_after_transd_compile_a_run_compiles_nothing(tmp_path, as_template):
    run_file, template = write_run(tmp_path / "A1"), tmp_path / "template.toml"
    template.write_text(run_file.read_text().replace("curve.txt", "{station}/curve.txt"))
    env = cache_without_one_kernel(run_file, tmp_path / "cache")
    arguments = [template, "A1"] if as_template else [run_file]
    first = Job(*TRANSD, "compile", *arguments, "--processes", 1, env=env)
    assert first.finish() == 0, first.stderr
    assert "data saved" in first.stdout and str(tmp_path / "cache") in first.stderr
    then = Job(*TRANSD, "run", run_file, "--out", tmp_path / "out", "--processes", 1, env=env)
    assert then.finish() == 0 and "data saved" not in then.stdout and "compiling" not in then.stderr


def test_jobs_that_start_together_compile_once_and_outside_the_installation(tmp_path):
    run_file, before = write_run(tmp_path), installation()
    env = cache_without_one_kernel(run_file, tmp_path / "cache")
    jobs = [
        Job(sys.executable, "-c", SCRIPT.format(", processes=1"), run_file, tmp_path / name, env=env)
        for name in "ab"
    ]
    assert [job.finish() for job in jobs] == [0, 0]
    assert sum(job.stdout.count("data saved") for job in jobs) == 1
    (marker,) = (tmp_path / "cache").rglob("compiled-*")
    (kernel,) = (tmp_path / "cache").rglob("draws._measure-*.nbc")
    assert kernel.stat().st_mtime <= marker.stat().st_mtime
    assert installation() == before
