"""The stopping rule: convergence checks, the extension of warm-up, and stuck chains."""

import logging
import re

import numpy as np
import pytest

import transd
from testbed import two_modes
from testbed.runs import differing_groups
from tests.transd.execution.runs import write_run
from transd.execution import inversion, stopping_rule
from transd.storage.checkpoints import History

OPEN = {"iterations": None, "warmup": None, "thin": None, "temperatures": 1}
UNREACHABLE = {"ess": 10**6, "max_iterations": 1500}


@pytest.fixture(autouse=True)
def short_start(monkeypatch):
    monkeypatch.setattr(stopping_rule, "_FIRST_LENGTHS", {"iterations": 400, "warmup": 100, "thin": 5})


def run(folder, out="out", sampler=OPEN, processes=1):
    path = write_run(folder, sampler=sampler, execution=UNREACHABLE, prior={"preset": "uniform"})
    return transd.run(path, folder / out, processes=processes)


def test_chains_that_disagree_warm_up_further_and_the_run_then_stays_finished(tmp_path, caplog):
    caplog.set_level(logging.INFO, "transd")
    result = run(tmp_path)
    assert [result.attrs[key] for key in ("warmup", "iterations")] == [500, 1500]
    assert result["posterior"].sizes["draw"] == 200
    state = History(tmp_path / "out/checkpoints/chain-0000").latest().state
    proposed = sum(count.sum() for name, count in state.items() if name.endswith(".proposed"))
    assert proposed - state["moves.change_noise.proposed"].sum() == 1000
    assert {path.name for path in (tmp_path / "out").iterdir()} <= {"checkpoints", "posterior.nc", ".lock"}
    run(tmp_path)
    assert "holds the finished run" in caplog.text


@pytest.mark.parametrize(("until_converged", "iterations"), [(None, 400), (True, 1500)])
def test_stated_iterations_keep_their_meaning_and_their_warmup(tmp_path, until_converged, iterations):
    execution = UNREACHABLE | {"until_converged": until_converged}
    result = transd.run(
        write_run(tmp_path, sampler=OPEN | {"iterations": 400}, execution=execution), processes=1
    )
    assert (result.attrs["iterations"], result.attrs["warmup"]) == (iterations, 100)


@pytest.mark.parametrize("stated", [{}, {"iterations": 400}])
def test_each_check_comes_a_fifth_later_until_the_limit(tmp_path, caplog, stated):
    caplog.set_level(logging.INFO, "transd")
    execution = {"until_converged": True, "ess": 10**6, "max_iterations": 700}
    transd.run(write_run(tmp_path, sampler=OPEN | stated, execution=execution), processes=1)
    assert re.findall(r"after (\d+) iterations", caplog.text) == ["400", "480", "576", "692"]
    assert "not met in 700 iterations" in caplog.text


@pytest.mark.long
def test_a_run_too_large_to_check_in_memory_gives_the_same_result(tmp_path, monkeypatch):
    in_memory = run(tmp_path, "in-memory")
    monkeypatch.setattr(inversion, "_CHECKED_IN_MEMORY_BYTES", 0)
    assert differing_groups(run(tmp_path), in_memory) == []
    assert not list((tmp_path / "out").glob(".*.partial"))


def test_two_modes_of_a_user_s_function_are_weighed_by_default():
    prior = {"preset": "uniform", "interfaces": [1, 2], "max_depth": 50}
    run = {"prior": prior, "sampler": {"chains": 2, "iterations": 400_000}, "output": {"depth_step": 5}}
    assert two_modes.weight_of_first(run, processes=1)[0] == pytest.approx(two_modes.WEIGHTS[0], abs=0.05)


def test_only_a_stuck_chain_starts_afresh_and_it_does_not_repeat_itself(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "transd")
    monkeypatch.setattr(stopping_rule, "stuck_chains", lambda *_: [])
    carried = run(tmp_path)["posterior"]["vs"]
    monkeypatch.setattr(stopping_rule, "stuck_chains", lambda *_: [1])
    assert "with the furthest chain" not in caplog.text
    mixed = run(tmp_path, "mixed")["posterior"]["vs"]
    assert "with the furthest chain at iteration 400" in caplog.text
    stated = OPEN | {"iterations": 1500, "warmup": 500, "thin": 5}
    fresh = run(tmp_path, "fresh", stated)["posterior"]["vs"]
    assert (mixed == carried).all(("draw", "depth")).values.tolist() == [True, False, True]
    assert not (mixed == fresh).all(("draw", "depth")).any()


def test_the_draws_are_the_same_after_a_crash_in_the_longer_warmup_and_on_two_processes(
    tmp_path, monkeypatch
):
    def crashing(*arguments):
        return_to_warmup(*arguments)
        raise MemoryError

    return_to_warmup = inversion._return_to_warmup
    straight = run(tmp_path, "straight")
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(inversion, "_return_to_warmup", crashing)
        run(tmp_path)
    assert differing_groups(run(tmp_path, processes=2), straight) == []


def test_a_chain_is_stuck_by_its_late_fit_beside_the_scatter():
    fits = np.random.default_rng(0).normal(0, 5, (4, 400)) - np.c_[[0, 8, 40, 0]]
    fits[3, :150] -= 100
    assert stopping_rule.stuck_chains(fits, 0 * fits) == [2]
    assert stopping_rule.stuck_chains(fits - np.c_[[0, 3, 0, 4]], 0 * fits - np.c_[[0, 20, -90, 90]]) == [
        1,
        2,
    ]
