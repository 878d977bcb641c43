"""Where births are proposed: a table over depth and contrast in Vs that warm-up learns.

An interface that the data half support is rarely hit by a blind birth, and its death is then as rarely
accepted. The table favours the interfaces that warm-up has seen. Its cells are even in the quantiles of
the prior of depth, and of a Cauchy distribution of contrast. That is the proposal before any learning.
"""

from math import atan, log, pi, tan

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record, record_type
from transd.sampler.prior.depths import depth_at, share_above, shares_above, spacing_at

_DEPTHS, _CONTRASTS = 300, 40
_CONTRAST_SCALE = 0.05
"""Of the Cauchy distribution, as a fraction of the prior's range of Vs."""
_BLIND_SHARE = 0.2

BIRTH_PROPOSAL = record_type(
    seen=(np.float32, (_DEPTHS, _CONTRASTS)),
    cumulative=(np.float64, _DEPTHS * _CONTRASTS + 1),
)


def uniform_births() -> np.ndarray:
    """An array of one BIRTH_PROPOSAL record."""
    birth_proposal = np.zeros(1, BIRTH_PROPOSAL)
    birth_proposal[0].cumulative[:] = np.linspace(0, 1, _DEPTHS * _CONTRASTS + 1)
    return birth_proposal


def note_interfaces(birth_proposal: Record, earths: np.ndarray, prior: Record) -> None:
    used = np.arange(earths["vs"].shape[1] - 1) < earths["n"][:, None]
    row = np.minimum(shares_above(prior, earths["edges"][:, 1:][used]) * _DEPTHS, _DEPTHS - 1)
    quantile = 0.5 + np.arctan(np.diff(earths["vs"])[used] / (_CONTRAST_SCALE * prior.vs_span)) / pi
    np.add.at(birth_proposal.seen, (row.astype(int), (quantile * _CONTRASTS).astype(int)), 1)


def draw_depth(birth_proposal: Record, prior: Record, rng: Generator) -> float:
    """From Python, and without a contrast."""
    rows = birth_proposal.cumulative[::_CONTRASTS]
    return float(np.interp(rng.random(), rows, np.linspace(0, prior.max_depth, rows.size)))


def adapt_births(birth_proposal: Record) -> None:
    """The square root keeps an interface that is always there, and needs no births, from taking them all."""
    weight = np.sqrt(gaussian_filter(birth_proposal.seen.astype(float), 1.0, truncate=2)).ravel()
    if weight.any():
        total = np.cumsum((1 - _BLIND_SHARE) * weight / weight.sum() + _BLIND_SHARE / weight.size)
        birth_proposal.cumulative[1:] = total / total[-1]


@kernel
def draw_birth(birth_proposal: Record, prior: Record, rng: Generator) -> tuple[float, float]:
    """A depth and a contrast."""
    chance, cell, beyond = rng.random(), 0, _DEPTHS * _CONTRASTS
    while beyond - cell > 1:
        middle = (cell + beyond) // 2
        cell, beyond = (middle, beyond) if birth_proposal.cumulative[middle] <= chance else (cell, middle)
    depth = depth_at(prior, (cell // _CONTRASTS + rng.random()) / _DEPTHS)
    quantile = (cell % _CONTRASTS + rng.random()) / _CONTRASTS
    return depth, _CONTRAST_SCALE * prior.vs_span * tan(pi * (quantile - 0.5))


@kernel
def log_birth_density(birth_proposal: Record, prior: Record, depth: float, contrast: float) -> float:
    scale = _CONTRAST_SCALE * prior.vs_span
    row = min(int(share_above(prior, depth) * _DEPTHS), _DEPTHS - 1)
    cell = row * _CONTRASTS + min(int((0.5 + atan(contrast / scale) / pi) * _CONTRASTS), _CONTRASTS - 1)
    favour = (birth_proposal.cumulative[cell + 1] - birth_proposal.cumulative[cell]) * (_DEPTHS * _CONTRASTS)
    return log(favour / spacing_at(prior, depth) * scale / (pi * (scale**2 + contrast**2)))
