"""Inverts a station again where its neighbours point to a part of its posterior that holds few draws.

The second run has Gaussian constraints g(x) about that part. Its draws are pooled with those of the first,
and the constraints are divided out again by the balance heuristic of Veach and Guibas (1995).
"""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize, special

from transd.errors import InputError, redirecting_warnings
from transd.execution.inversion import invert
from transd.network.profiles import Profiles
from transd.parallel.local import LocalLink
from transd.parallel.pool import Coordinator, Worker
from transd.posterior.opening import open_file
from transd.problem.hashes import file_hash
from transd.runfile import load_settings
from transd.runfile.template import of_template
from transd.storage.folder import RunFolder

Constraints = dict[str, tuple[float, float]]
"""The value and the error of some quantities."""

_WIDENING = 2.0
"""The error of a constraint over the spread that the neighbours leave. The three quantities trade off, so
constraints on all of them would otherwise narrow the second run by up to √3."""
_CHAINS = 2
"""The chains of a second run. It has no modes to weigh, and it stops at its first check."""


def quantities_of(fields: np.ndarray, moho: np.ndarray) -> dict[str, np.ndarray]:
    return {"moho_depth": moho, "crust_vs": np.exp(fields[:, 1]), "crust_vpvs": np.exp(fields[:, 2])}


def constraints_about(fields: np.ndarray, moho: np.ndarray) -> Constraints:
    """Constraints that hold these draws of the fields. A quantity that is fixed gets none."""
    spreads = {name: (values.mean(), values.std()) for name, values in quantities_of(fields, moho).items()}
    return {
        name: (float(mean), float(_WIDENING * std)) for name, (mean, std) in spreads.items() if std > 1e-6
    }


def inverted_again(
    run: str, first: xr.DataTree, constraints: Constraints, folder: RunFolder, worker: Worker
) -> xr.DataTree:
    """The result of the stored run file under the constraints. It resumes, as any run does."""
    keys: dict[str, Any] = json.loads(run)
    added = [
        {"quantity": name, "value": value, "error": error} for name, (value, error) in constraints.items()
    ]
    keys["constraint"] = keys.get("constraint", []) + added
    keys["sampler"] = keys.get("sampler", {}) | {"chains": min(_CHAINS, int(first.attrs["chains"]))}
    keys["execution"] = keys.get("execution", {}) | {"until_converged": False}
    settings = of_template(load_settings(keys))
    alone = Coordinator(LocalLink(1), worker.alarm, worker.should_stop)
    with redirecting_warnings(lambda _: None, propagate=False):  # The first run has given the warnings.
        _check_inputs(first)
        invert(alone, settings, folder, False, lambda _label: nullcontext(lambda _done: None))
    return open_file(folder.result)


def _check_inputs(result: xr.DataTree) -> None:
    """Draws can be pooled only if both runs have the same data."""
    for name, digest in json.loads(result.attrs["input_hashes"]).items():
        if not Path(name).is_file() or file_hash(Path(name)) != digest:
            raise InputError(f"{name} has moved or changed since the survey")


def pooled(first: Profiles, second: Profiles, constraints: Constraints) -> tuple[Profiles, np.ndarray]:
    """The draws of both runs, and the log weights that make them draws of the first posterior p.

    They come from n₁ p + n₂ p g / Z. The unknown Z is that for which the second term accounts for n₂ of them
    (Geyer 1994).
    """
    draws, counts = Profiles.joined([first, second]), (len(first.vs), len(second.vs))
    values = quantities_of(draws.fields, draws.moho_depth)
    log_g = -sum(((values[name] - value) / error) ** 2 for name, (value, error) in constraints.items()) / 2
    reach = np.abs(log_g).max() + 50
    shift = optimize.brentq(lambda shift: special.expit(log_g + shift).sum() - counts[1], -reach, reach)
    return draws, -np.logaddexp(0, log_g + shift)
