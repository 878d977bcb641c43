"""Records that have been rotated to L, Q and T, which are turned back to Z, R and T.

With the angle i of L from the vertical, ObsPy's convention is L = Z cos i + R sin i, Q = Z sin i − R cos i.
Other programs reverse Q, which the sign of the Moho's conversion shows.
"""

import logging
from dataclasses import replace
from math import cos, isnan, nan, radians, sin

import numpy as np

from transd.inputs.files import Unusable
from transd.inputs.screening.agreement import have_other_sign
from transd.inputs.waveforms.channel import Channel
from transd.inputs.waveforms.loading import Candidate
from transd.records import Event, ReceiverFunction
from transd.settings.sources import WaveformSource

log = logging.getLogger(__name__)

_GAUSS, _WATER_LEVEL = 1.5, 0.02
"""Those of a rough deconvolution, which serves only to find a sign."""


def incidence_of(group: list[Channel], source: WaveformSource) -> float:
    """The angle of L, in degrees. It is NaN for a record that has its vertical, or has no L."""
    along = next((channel for channel in group if channel.component == "L"), None)
    if along is None or any(channel.component == "Z" for channel in group):
        return nan
    if source.incidence is None:
        angle = along.stats.get("inclination", along.dip + 90 if along.dip > -90 else nan)
    else:
        angle = along.number(source.incidence) if isinstance(source.incidence, str) else source.incidence
    if not 0 <= angle < 90:
        raise Unusable("rotated to L and Q, by an angle that the headers do not give; state `incidence`")
    return float(angle)


def directions(incidence: float) -> dict[str, tuple[float, float, float]]:
    """The unit vector of each component in (Z, R, T)."""
    c, s = cos(radians(incidence)), sin(radians(incidence))
    return {"L": (c, s, 0), "Q": (s, -c, 0), "T": (0, 0, 1)}


def with_true_sign(found: list[Candidate[Event]]) -> list[Candidate[Event]]:
    rotated = [one for one in found if not isnan(one.ray.incidence)]
    if not (rotated and have_other_sign(list(map(_ratio, rotated)))):
        return found
    log.warning(
        "Q seems to point away from the source in these records, unlike ObsPy's. It has been reversed."
    )
    return [one if isnan(one.ray.incidence) else _reversed(one) for one in found]


def _in_ray(one: Candidate[Event]) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that gives L and ObsPy's Q from Z and R, which is its own inverse, and those two."""
    matrix = np.array([*directions(one.ray.incidence).values()])[:2, :2]
    return matrix, matrix @ [one.recording.vertical, one.recording.radial]


def _reversed(one: Candidate[Event]) -> Candidate[Event]:
    (matrix, motion), event = _in_ray(one), one.recording
    motion = matrix @ (motion * [[1], [-1]])
    vertical, radial = motion / abs(motion).max()
    transverse = None if event.transverse is None else event.transverse / abs(motion).max()
    return one._replace(recording=replace(event, vertical=vertical, radial=radial, transverse=transverse))


def _ratio(one: Candidate[Event]) -> ReceiverFunction:
    event = one.recording
    size, lead = 2 * event.radial.size, round(30 / event.delta)
    spectra = np.fft.rfft(_in_ray(one)[1] * [[1], [-1]], size)
    incident, converted = spectra if event.phase == "P" else spectra[::-1]
    power, low_pass = (
        abs(incident) ** 2,
        np.exp(-((np.pi * np.fft.rfftfreq(size, event.delta) / _GAUSS) ** 2)),
    )
    ratio = np.fft.irfft(
        converted * incident.conj() * low_pass / np.maximum(power, _WATER_LEVEL * power.max())
    )
    return ReceiverFunction(
        name=event.name,
        phase=event.phase,
        slowness=event.slowness,
        delta=event.delta,
        start=-lead * event.delta,
        data=np.roll(ratio, lead)[: 2 * lead],
        rotation="LQ",
        gauss=_GAUSS,
    )
