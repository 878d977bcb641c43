"""Conversions between a layer with a tilted axis and the isotropic layer with the same vertical velocities.

To first order, with θ the angle between the axis and the vertical, and E the departure from an ellipse:

    ρ Vp² = A sin²θ + C cos²θ − E sin²θ cos²θ,        ρ Vs² = L + ((N − L) sin²θ + E sin²θ cos²θ) / 2

That Vs is the mean of the two split waves, and the Vsv that Rayleigh waves feel on average over azimuth.
"""

from math import radians, sin, sqrt

import numpy as np

from forward.compiled.jit import inlined
from forward.model import ETA, PHI, QS, VP, VS, XI, Model, has_directions, is_tilted, model_of, table_of


def vertical_speeds(
    vp: np.ndarray, vs: np.ndarray, xi: np.ndarray, phi: np.ndarray, eta: np.ndarray, plunge: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Vp and Vs of vertical waves. Isotropic layers keep theirs exactly, and unstable ones get NaN."""
    A, L, steep = vp**2, vs**2, np.sin(np.radians(plunge)) ** 2
    departure = 2 * (np.sqrt(np.maximum((A - L) * (phi * A - L), 0)) - L - eta * (A - 2 * L))
    bulge, is_isotropic = departure * steep * (1 - steep), (xi == 1) & (phi == 1) & (eta == 1)
    squares = A + (phi - 1) * A * steep - bulge, L + ((xi - 1) * L * (1 - steep) + bulge) / 2
    with np.errstate(invalid="ignore"):
        of_p, of_s = map(np.sqrt, squares)
    return np.where(is_isotropic, vp, of_p), np.where(is_isotropic, vs, of_s)


def averaged(model: Model) -> Model:
    """A model that does not depend on back azimuth: without dips, and without tilted axes.

    If any axis is tilted, all layers become isotropic, with the velocities of vertical waves.
    """
    if not has_directions(model):
        return model
    table = table_of(model)[: ETA + 1].copy()
    if not is_tilted(model).any():
        return model_of(table)
    table[VP], table[VS] = vertical_speeds(model.vp, model.vs, model.xi, model.phi, model.eta, model.plunge)
    return model_of(table[: QS + 1])


@inlined
def set_fast_axis(column: np.ndarray, of_s: float, of_p: float, bulge: float, plunge: float) -> None:
    """Give an isotropic layer, which is a column of a table, a fast axis, and keep its vertical velocities.

    `of_s` and `of_p` are the strengths of S and P anisotropy: the fastest less the slowest velocity, over
    their mean. `bulge` is the departure from an ellipse: the fraction by which quasi-S is faster at 45°.
    """
    xi, phi, steep = ((2 - of_s) / (2 + of_s)) ** 2, ((2 + of_p) / (2 - of_p)) ** 2, sin(radians(plunge)) ** 2
    L = column[VS] ** 2 / (1 + (xi - 1) * (1 - steep) / 2 + 4 * bulge * steep * (1 - steep))
    departure = 8 * bulge * L
    A = (column[VP] ** 2 + departure * steep * (1 - steep)) / (1 + (phi - 1) * steep)
    F = sqrt(max((A - L) * (phi * A - L), 0.0)) - L - departure / 2
    column[VP], column[VS], column[XI], column[PHI], column[ETA] = sqrt(A), sqrt(L), xi, phi, F / (A - 2 * L)


def strength_of(xi: np.ndarray) -> np.ndarray:
    """The strength of anisotropy: the difference of the two S velocities across the axis over their mean."""
    return 2 * abs(1 - np.sqrt(xi)) / (1 + np.sqrt(xi))
