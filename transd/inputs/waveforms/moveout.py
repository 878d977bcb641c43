"""Undoes the `rf` package's correction for moveout, which aligns one arrival and misplaces all others."""

from dataclasses import replace

import numpy as np

from transd.delays import vertical_slowness
from transd.inputs.tables.models import reference_earth
from transd.records import ReceiverFunction

LEGS = {"PS": (1, -1), "PPPS": (1, 1), "PPSS": (2, 0), "PSPS": (2, 0), "SP": (-1, 1)}
"""The legs of S and of P in the delay of each arrival that may have been aligned."""


def without_moveout(function: ReceiverFunction, aligned: str, reference: float) -> ReceiverFunction:
    """The trace at its own slowness, from one that was stretched in iasp91 to the slowness `reference`."""
    model, (s_legs, p_legs) = reference_earth("iasp91"), LEGS[aligned]
    slowness = np.array([[function.slowness], [reference]])
    per_km = s_legs * vertical_slowness(model.vs, slowness) + p_legs * vertical_slowness(model.vp, slowness)
    delays = abs(np.cumsum(model.thickness * per_km, axis=1))
    own, stretched = np.c_[[0, 0], delays[:, np.isfinite(delays).all(axis=0)]]
    sense = -1 if aligned == "SP" else 1
    lags = sense * function.times
    times = sense * (lags + np.interp(lags, own, stretched - own))
    transverse = (
        None if function.transverse is None else np.interp(times, function.times, function.transverse)
    )
    return replace(function, data=np.interp(times, function.times, function.data), transverse=transverse)
