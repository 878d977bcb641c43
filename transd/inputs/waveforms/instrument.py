"""Gives the channels of an earthquake one gain and one response, which then cancels in their ratios."""

import re
import warnings
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from transd.inputs.files import Unusable
from transd.inputs.waveforms.channel import Channel

_LARGE = 1e3
"""A factor beyond this, or its inverse, is one between counts and metres, so its direction is plain."""
_LEAST_COUNTS = 0.1
_FREQUENCY = np.geomspace(1e-3, 10, 200)
_SAME_RESPONSE = 1e-3


class Gains(NamedTuple):
    divisors: np.ndarray
    alternatives: tuple[float, ...] = ()
    """Where SAC's `scale` is in doubt, what the horizontals' gain over the vertical's may be after these."""


def stated_gains(channels: list[Channel], any_samples: bool) -> Gains:
    """The first channel is the vertical. Unless `any_samples`, only whole counts get their sensitivity."""
    gains, none = np.array([channel.gain for channel in channels]), np.ones(len(channels))
    if (np.abs(gains) > 0).all():
        is_raw = all((channel.data % 1 == 0).all() for channel in channels)
        return Gains(
            gains / abs(gains[0]) if is_raw or (any_samples and _in_counts(channels, gains)) else none
        )
    scales = np.array([channel.number("scale") for channel in channels])
    if not (any_samples and (np.abs(scales) > 0).all() and np.ptp(scales / scales[0]) > 0.005):
        return Gains(none)
    # A sensitivity divides and a calibration multiplies. Either may have been applied already.
    size = np.abs(scales)
    power = 1 if size.min() > _LARGE else -1 if size.max() < 1 / _LARGE else 0
    power *= _in_counts(channels, size**power)
    ratio = float(np.exp(np.mean(np.log(size[1:] / size[0]))))
    others = tuple(ratio ** (other - power) for other in (-1, 0, 1) if other != power)
    return Gains((scales / size[0]) ** power, others)


def _in_counts(channels: list[Channel], gains: np.ndarray) -> bool:
    history = " ".join(str(step) for channel in channels for step in channel.stats.get("processing", ()))
    is_tiny = max(np.ptp(channel.data) for channel in channels) < _LEAST_COUNTS < _LARGE < abs(gains).min()
    return not (is_tiny or re.search(r"remove_response|remove_sensitivity|simulate\(", history))


def with_one_response(rows: np.ndarray, channels: list[Channel]) -> np.ndarray:
    """Every row as the channel with the narrowest band would have recorded it, which amplifies no noise."""
    descriptions = [_description(channel.response) for channel in channels]
    gains = np.array([channel.gain for channel in channels])
    if None in descriptions or len(set(descriptions)) == 1 or isnan(gains.sum()):
        return rows
    if not _in_counts(channels, gains):
        return rows
    shapes = np.array([_shape(channel) for channel in channels])
    ratios = shapes[np.abs(shapes[:, np.searchsorted(_FREQUENCY, 0.02)]).argmin()] / shapes
    if np.abs(ratios - 1).max() < _SAME_RESPONSE:
        return rows
    size = 2 * rows.shape[1]
    frequency = np.fft.rfftfreq(size, channels[0].delta)
    filters = np.array([np.interp(frequency, _FREQUENCY, ratio) for ratio in ratios])
    filters /= np.maximum(1, np.abs(filters) / (100 * np.median(np.abs(ratios), axis=1, keepdims=True)))
    return np.fft.irfft(np.fft.rfft(rows, size) * filters)[:, : rows.shape[1]]


def _description(response: Any) -> tuple | None:
    """What sets a response's shape at teleseismic periods."""
    stages = [stage for stage in getattr(response, "response_stages", ()) if hasattr(stage, "poles")]
    parts = [
        (str(s.input_units).upper(), s.pz_transfer_function_type, *s.poles, None, *s.zeros) for s in stages
    ]
    return tuple(tuple(complex(x) if isinstance(x, complex) else x for x in part) for part in parts) or None


def _shape(channel: Channel) -> np.ndarray:
    """The response to velocity, over the sensitivity that has been divided out."""
    try:
        with warnings.catch_warnings(action="ignore"):
            stages = [
                s.stage_sequence_number for s in channel.response.response_stages if hasattr(s, "poles")
            ]
            at = channel.response.instrument_sensitivity.frequency or 1.0
            values, own = (
                channel.response.get_evalresp_response_for_frequencies(
                    frequency, output, end_stage=max(stages), hide_sensitivity_mismatch_warning=True
                )
                for frequency, output in ((_FREQUENCY, "VEL"), (np.array([float(at)]), "DEF"))
            )
    except Exception as error:  # ObsPy and evalresp have many of their own.
        raise Unusable(
            f"the response of {channel.code} differs from the others, and is faulty: {error}"
        ) from None
    sign = np.sign(np.prod([s.stage_gain or 1 for s in channel.response.response_stages[: max(stages)]]))
    return values / (sign * abs(own[0]))
