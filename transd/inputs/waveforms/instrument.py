"""Equalises the gains and responses of an earthquake's channels.

The response that they then share cancels in the ratio of components, so it need not be removed.
"""

import re
import warnings
from math import isnan
from typing import Any

import numpy as np

from transd.inputs.files import Unusable
from transd.inputs.waveforms.channel import Channel

_LEAST_SENSITIVITY = 1e3
"""A factor above this converts metres to counts, and one below its inverse counts to metres. A design margin:
broadband sensitivities are of the order of 1e9 counts per m/s."""
_LEAST_COUNTS = 0.1
"""A record with a smaller range cannot be in counts, which are whole numbers."""
_FREQUENCY = np.geomspace(1e-3, 10, 200)
"""Where responses are compared, Hz. It covers the teleseismic band with a decade to spare on each side."""
_SAME_RESPONSE = 1e-3
"""Responses whose relative difference is smaller are left alone. It is far below the usual error of a
gain."""


def stated_gains(channels: list[Channel]) -> tuple[np.ndarray, tuple[float, ...]]:
    """The gains that StationXML, or else SAC's `scale`, states, relative to the first channel, the vertical.

    Returns the factors to divide the channels by, and the gains of the horizontals over the vertical that
    remain if `scale` has another meaning than the one that is assumed.
    """
    gains, ones = np.array([channel.gain for channel in channels]), np.ones(len(channels))
    if (np.abs(gains) > 0).all():
        is_raw = all((channel.data % 1 == 0).all() for channel in channels)
        return gains / abs(gains[0]) if is_raw or _is_uncalibrated(channels, gains) else ones, ()
    scales = np.array([channel.number("scale") for channel in channels])
    if not (np.abs(scales) > 0).all() or np.ptp(scales / scales[0]) <= 0.005:
        return ones, ()
    # A sensitivity divides and a calibration factor multiplies. Either may have been applied already.
    size = np.abs(scales)
    power = 1 if size.min() > _LEAST_SENSITIVITY else -1 if size.max() < 1 / _LEAST_SENSITIVITY else 0
    if not _is_uncalibrated(channels, size**power):
        power = 0
    ratio = float(np.exp(np.mean(np.log(size[1:] / size[0]))))
    others = tuple(ratio ** (other - power) for other in (-1, 0, 1) if other != power)
    return (scales / size[0]) ** power, others


def _is_uncalibrated(channels: list[Channel], gains: np.ndarray) -> bool:
    """Whether the samples are still in counts, judged by their size and by ObsPy's processing history."""
    history = " ".join(str(step) for channel in channels for step in channel.stats.get("processing", ()))
    is_tiny = all(np.ptp(c.data) < _LEAST_COUNTS for c in channels) and abs(gains).min() > _LEAST_SENSITIVITY
    return not (is_tiny or re.search(r"remove_response|remove_sensitivity|simulate\(", history))


def with_one_response(rows: np.ndarray, channels: list[Channel]) -> np.ndarray:
    """Filter every row to the response with the narrowest band, a choice that amplifies no noise."""
    responses = [_poles_and_zeros(channel.response) for channel in channels]
    gains = np.array([channel.gain for channel in channels])
    stated = [_reference_of(channel.response) for channel in channels]
    if not all(responses) and not isnan(gains.sum()) and len({motion for _, motion in stated}) > 1:
        raise Unusable(
            "its sensitivities are of different kinds of motion; give StationXML with full responses"
        )
    differ = all(responses) and (
        any(response != responses[0] for response in responses) or len(set(stated)) > 1
    )
    if not differ or isnan(gains.sum()) or not _is_uncalibrated(channels, gains):
        return rows
    shapes = np.array([_relative_response(channel) for channel in channels])
    ratios = shapes[np.abs(shapes[:, np.searchsorted(_FREQUENCY, 0.02)]).argmin()] / shapes
    if np.abs(ratios - 1).max() < _SAME_RESPONSE:
        return rows
    size = 2 * rows.shape[1]
    frequency = np.fft.rfftfreq(size, channels[0].delta)
    filters = np.array([np.interp(frequency, _FREQUENCY, ratio) for ratio in ratios])
    filters /= np.maximum(1, np.abs(filters) / (100 * np.median(np.abs(ratios), axis=1, keepdims=True)))
    return np.fft.irfft(np.fft.rfft(rows, size) * filters)[:, : rows.shape[1]]


def _reference_of(response: Any) -> tuple[float | None, str]:
    """The frequency at which a sensitivity is stated, and the time in its unit, as "S" in m/s."""
    sensitivity = getattr(response, "instrument_sensitivity", None)
    unit = str(getattr(sensitivity, "input_units", "")).upper().replace("SEC", "S")
    return getattr(sensitivity, "frequency", None), unit.partition("/")[2]


def _poles_and_zeros(response: Any) -> list[tuple]:
    """A summary of the stages that shape a response at teleseismic periods. Without them it is empty."""
    stages = [stage for stage in getattr(response, "response_stages", ()) if hasattr(stage, "poles")]
    return [(str(s.input_units).upper(), s.pz_transfer_function_type, s.poles, s.zeros) for s in stages]


def _relative_response(channel: Channel) -> np.ndarray:
    """The response to velocity at _FREQUENCY, relative to the sensitivity that has been divided out."""
    response = channel.response
    try:
        last = max(s.stage_sequence_number for s in response.response_stages if hasattr(s, "poles"))
        options = {"end_stage": last, "hide_sensitivity_mismatch_warning": True}
        reference = np.array([float(response.instrument_sensitivity.frequency or 1.0)])
        with warnings.catch_warnings(action="ignore"):
            values = response.get_evalresp_response_for_frequencies(_FREQUENCY, "VEL", **options)
            [at_reference] = response.get_evalresp_response_for_frequencies(reference, "DEF", **options)
    except Exception as error:  # ObsPy and evalresp raise many kinds.
        raise Unusable(f"the response of {channel.code} is unlike the others and faulty: {error}") from None
    sign = np.sign(np.prod([stage.stage_gain or 1 for stage in response.response_stages[:last]]))
    return values / (sign * abs(at_reference))
