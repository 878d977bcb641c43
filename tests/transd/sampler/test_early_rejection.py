"""Rejecting a proposal before all terms are evaluated must leave the posterior as it is."""

import inspect
from types import FunctionType

import numba
import numpy as np
from scipy import stats

import transd
from forward.compiled.jit import kernel
from transd.problem import prepare
from transd.runfile import load_settings
from transd.sampler import chain as chain_module
from transd.sampler import metropolis, tempering
from transd.sampler.chain import Schedule, rates_of

# Terms that pull against each other, so that partial sums stray far from the total.
OBSERVED, ERRORS = np.array([3.0, 3.9, 3.2, 3.6]), np.array([0.1, 0.2, 0.3, 0.25])
MEAN, SD = np.average(OBSERVED, weights=ERRORS**-2), np.sum(ERRORS**-2) ** -0.5


@numba.njit
def top(thickness, vp, vs, density):
    return vs[0]


def sampled(corridor, monkeypatch):
    """The p-value against the exact normal posterior, and the acceptance of steps in Vs."""
    monkeypatch.setattr(chain_module, "_CORRIDORS", (corridor, corridor))
    data = [
        transd.Data(f"d{i}", *pair[:1], top, pair[1], noise=1)
        for i, pair in enumerate(zip(OBSERVED, ERRORS, strict=True))
    ]
    problem = prepare(load_settings({"prior": {"preset": "uniform", "interfaces": 0, "vpvs": 1.75}}), data)
    chain = problem.chain(0, Schedule(1, 0, 500, 1), ["change_vs"])
    draws = chain.advance(1_500_000)["vs"][20:, 0]
    return stats.kstest(draws, stats.norm(MEAN, SD).cdf).pvalue, rates_of(chain.state()).acceptance[0, 0]


def test_even_a_corridor_that_rejects_much_keeps_the_exact_posterior(monkeypatch):
    (wide, freely), (usual, _), (narrow, seldom) = (sampled(c, monkeypatch) for c in (np.inf, 3.0, 0.3))
    assert min(wide, usual, narrow) > 0.005
    assert seldom < 0.7 * freely


def test_a_corridor_that_is_not_the_same_both_ways_fails(monkeypatch):
    source = inspect.getsource(metropolis.accept_or_reject.py_func)
    symmetric = " or lowest < min(total, 0.0) - corridor or highest > max(total, 0.0) + corridor"
    assert symmetric in source
    scope = vars(metropolis).copy()
    exec(source.replace(symmetric, ""), scope)

    def recompiled(compiled, **replaced):
        return FunctionType(compiled.py_func.__code__, compiled.py_func.__globals__ | replaced)

    step = kernel(recompiled(tempering._step, accept_or_reject=scope["accept_or_reject"]))
    monkeypatch.setattr(
        chain_module, "iterate", numba.njit(_nrt=False)(recompiled(tempering.iterate, _step=step))
    )
    assert sampled(0.3, monkeypatch)[0] < 1e-6
