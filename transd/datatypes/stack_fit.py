"""From the stacked events of a data set to its terms: the errors are learnt, and each sum is whitened."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from forward.compiled.vectors import padded
from transd.datatypes.stack_terms import MOST_TERMS, packed, rounded
from transd.datatypes.stacks import TraceErrors
from transd.errors import InputError
from transd.likelihood import deep, error_model
from transd.likelihood.dataset import Noise
from transd.likelihood.error_model import SPREAD, USUAL, Clear, ErrorModel, Sizes
from transd.likelihood.geometry import Reach, conversion_span, moveout_rate
from transd.likelihood.sectors import MOST_COMPARED, Departures, channels_of, harmonics_of
from transd.likelihood.whitening import Sum, Whitened, whitened

_DIP_LAGS, _DIP_FREQUENCY = (1.0, 35.0), 0.6
"""The lags of a Moho's pulses, s, and the frequency above which its relief scrambles them, Hz."""
_NO_SCATTERING = {"scattering": 1e-6, "direct": 1e-6, "anisotropy": 1e-6}


class Modelled(NamedTuple):
    """What the likelihood of a data set allows for."""

    reach: Reach
    scattering: bool = True
    dip: bool = True
    axes: bool = False
    """Whether layers may have tilted axes of anisotropy."""
    spherical: bool = False
    mantle_q: float = 0.0
    """The Qs that the waves feel in the mantle of an attenuating model, or 0 for the model's own."""
    sensor_depth: float = 0.0


class Gathered(NamedTuple):
    """The events of a data set as stacks of spectra, whether of seismograms or of receiver functions."""

    frequency: np.ndarray
    period: float
    """That of the transform, s."""
    slownesses: list[float]
    departures: list[Departures]
    balance: np.ndarray
    """The factor on the errors of the stacks."""
    retained: Sequence[Callable[[np.ndarray], np.ndarray]]
    """For each stack a function of lags: the share of a pulse that the window keeps, unlike the model."""
    clear: Clear
    seen: np.ndarray | None = None
    """The rows that take a spectrum to what the records show of it. By default they show all of it."""
    observed: np.ndarray | None = None
    """The spectrum of each stack, if the kernel's spectrum is the model's alone and not the residual."""
    prior: tuple[Sizes, Sizes] = (USUAL, SPREAD)


class StackFit:
    """Learns the errors of gathered events, and makes the terms and the other fields of their data set."""

    def __init__(self, name: str, gathered: Gathered, modelled: Modelled) -> None:
        if len(gathered.slownesses) > MOST_TERMS - 8:
            raise InputError(f"{name}: `bin_width` leaves {len(gathered.slownesses)} bins; make it larger")
        self.name, self.gathered, self.modelled = name, gathered, modelled
        self.channels, frequency = channels_of(gathered.departures), gathered.frequency
        self.phase = gathered.departures[0].recordings[0].phase
        self.span = conversion_span(modelled.reach, self.phase)
        step = min(0.5, 0.4 / frequency[-1])
        lags = step * (np.floor((self.span[0] - 10) / step) + np.arange(gathered.period // step))
        usual, spread = gathered.prior
        if not modelled.scattering:
            usual, spread = usual._replace(**_NO_SCATTERING), spread._replace(**_NO_SCATTERING)
        self.errors = ErrorModel(
            self.channels, frequency, self.phase, lags, gathered.clear, (usual, spread), modelled.axes
        )
        self._retained = [share(lags) for share in gathered.retained]
        self.usual = error_model.usual_variance(frequency, gathered.period) * modelled.scattering
        self.has_directions = self.phase == "P" and bool(np.isfinite(self.channels.back_azimuth).any())
        compared = self.channels.is_compared
        self.slots = np.where(
            compared,
            np.searchsorted(np.unique(self.channels.sector[compared]), self.channels.sector),
            MOST_COMPARED,
        )

    def fields(self, own: Sequence[dict[str, Any]], attributes: dict[str, Any]) -> dict[str, Any]:
        """The arguments of a `Stacks`. `own` has the fields that a data type adds to each stack's term."""
        sums, terms, spectra = zip(*self._stacks(own), *self._harmonics(), strict=True)
        fitted, place, errors = list(whitened(sums, self.errors)), 0, self.errors
        for term, sum_, white, spectrum in zip(terms, sums, fitted, spectra, strict=True):
            term |= self._whitening(white, sum_.seen, spectrum, term["is_harmonic"]) | {"place": place}
            place += padded(white.independent.size)
        scale = Noise(
            f"{self.name}_noise", 0.01, 30, "1", np.clip(errors.scale.median, 0.01, 30), errors.scale.spread
        )
        floor = Noise(
            f"{self.name}_floor", 0.001, 3, "1", np.clip(errors.floor.median, 0.001, 3), errors.floor.spread
        )
        attributes = {"phase": self.phase, **attributes, "stacks": len(own)}
        if self.modelled.scattering:
            attributes |= {f"error_{name}": size for name, size in errors.sizes._asdict().items()}
            if self.has_directions and not self.modelled.axes:
                attributes["least_anisotropy"] = errors.least_anisotropy
        return {
            "name": self.name,
            "terms": list(terms),
            "scale": scale,
            "floor": floor if self.modelled.scattering else None,
            "sees_dip": self.has_directions and self.modelled.dip,
            "splitting": errors.splitting * self.modelled.scattering,
            "attributes": attributes,
            "frequency": self.gathered.frequency,
            "whitenings": fitted,
            "trace_errors": [TraceErrors.of(errors, sum_.weights) for sum_ in sums[: len(own)]],
            "shares": {
                recording.name: float(share.sum() / stack.share.sum())
                for stack in self.gathered.departures
                for recording, share in zip(stack.recordings, stack.share, strict=True)
            },
        }

    def _stacks(self, own: Sequence[dict[str, Any]]) -> Iterator[tuple[Sum, dict[str, Any], np.ndarray]]:
        gathered, channels, lags, reach = self.gathered, self.channels, self.errors.lags, self.modelled.reach
        response = error_model.typical_response(lags, gathered.frequency, self.span)
        rate = moveout_rate(reach, self.phase)
        for number, (slowness, stack) in enumerate(
            zip(gathered.slownesses, gathered.departures, strict=True)
        ):
            retained, turning = self._retained[number], deep.turning_depth(slowness, self.phase)
            kept = retained[:, None] * error_model.coherence(stack, slowness, lags, gathered.frequency, rate)
            weights = channels.stacked(number)
            rows, amplitude = weights.any(axis=1), response * gathered.balance
            away = np.nan_to_num(np.exp(1j * np.radians(channels.back_azimuth[rows] + 180)))
            term: dict[str, Any] = {
                "is_harmonic": False,
                "slowness": slowness,
                "seen_depth": reach.seen_depth,
                "turning_depth": turning,
                "spherical": self.modelled.spherical,
                "mantle_q": self.modelled.mantle_q,
                "sensor_depth": self.modelled.sensor_depth,
            }
            term |= {"sectors": rows.sum() * self._has_sectors, "first_slot": self.slots[rows][0]}
            term |= {"away": np.array([away.real, away.imag]), "weight": weights[rows], **own[number]}
            sum_ = Sum(
                weights * gathered.balance,
                self._seen(weights),
                amplitude * kept,
                amplitude * (1 - kept),
                self._deep(number, min(turning, reach.depth)),
            )
            yield (
                sum_,
                term,
                0j * gathered.balance if gathered.observed is None else gathered.observed[number],
            )

    def _deep(self, stack: int, bottom: float) -> np.ndarray:
        """What the unmodelled steps of the mantle add to a stack, by frequency and step."""
        gathered = self.gathered
        lags, spectra = deep.deep_pulses(gathered.slownesses[stack], self.phase, gathered.frequency)
        whole = np.arange(np.floor(lags.min()), lags.max() + 1)
        kept = np.interp(lags, whole, gathered.retained[stack](whole)) * self.modelled.scattering
        steps = gathered.balance * np.einsum("ad,adf->df", kept, spectra)
        return deep.unmodelled(steps, bottom, self.modelled.reach.has_mantle_below).T

    def _harmonics(self) -> Iterator[tuple[Sum, dict[str, Any], np.ndarray]]:
        """The first harmonic shows a dip or a plunging axis, and the second any axis."""
        channels, lags, frequency = self.channels, self.errors.lags, self.gathered.frequency
        span = _DIP_LAGS[0], self.span[1] if self.modelled.axes else _DIP_LAGS[1]
        response = error_model.typical_response(lags, frequency, span)
        kept = np.mean(self._retained, axis=0)[:, None]
        if not self.modelled.axes:
            response /= 1 + (2 * frequency / _DIP_FREQUENCY) ** 2
        for order in range(1, 1 + self.has_directions * (2 if self.modelled.axes else 1)):
            for weights, size in harmonics_of(channels, self.usual, order):
                rows = weights.any(axis=1)
                if not self.modelled.axes and weights[:, frequency <= _DIP_FREQUENCY].any():
                    weights[:, frequency > _DIP_FREQUENCY] = 0
                by_slot = np.zeros((self.slots[rows].max() + 1, frequency.size))
                by_slot[self.slots[rows]] = weights[rows]
                term: dict[str, Any] = {
                    "is_harmonic": True,
                    "component": int(channels.is_transverse[rows][0]),
                }
                term |= {"sectors": len(by_slot) * self._has_sectors, "weight": by_slot}
                parts = size * response * kept, size * response * (1 - kept)
                sum_ = Sum(weights, self._seen(weights), *parts, np.zeros((frequency.size, deep.STEPS)))
                yield sum_, term, np.sum(weights * channels.departure, axis=0)

    @property
    def _has_sectors(self) -> bool:
        return self.has_directions and (self.modelled.dip or self.modelled.axes)

    def _seen(self, weights: np.ndarray) -> np.ndarray:
        """What the records show of a sum. Seismograms show each frequency at which it has any signal."""
        if self.gathered.seen is not None:
            return self.gathered.seen
        return np.eye(2 * weights.shape[1])[np.tile(abs(weights).max(axis=0) > 1e-6, 2)]

    def _whitening(
        self, white: Whitened, seen: np.ndarray, observed: np.ndarray, is_harmonic: bool
    ) -> dict[str, Any]:
        frequency, (matrix, unit), (given, given_unit) = (
            self.gathered.frequency,
            rounded(white.projection @ seen),
            rounded(white.given),
        )
        parts, spacing = matrix.reshape(len(matrix), 2, -1), frequency[1] - frequency[0]
        # A harmonic needs only the frequencies that it shows, and a stack must fill all for the harmonics.
        lanes = padded(np.flatnonzero(parts.any(axis=(0, 1)))[-1] + 1 if is_harmonic else frequency.size)
        columns = np.pad(parts, ((0, 0), (0, 0), (0, lanes)))[..., :lanes]
        return {
            "variance": white.independent,
            "shared": white.scattered,
            "incident_s": self.phase == "S",
            "frequency": frequency[0] + spacing * np.arange(lanes),
            "frequencies": lanes,
            "spacing": spacing,
            "matrix": np.r_[packed(columns.reshape(len(matrix), -1)), packed(given)],
            "unit": np.array([unit, given_unit]),
            "given": white.given.shape[1],
            "target": unit[:, None] * matrix @ np.r_[observed.real, observed.imag],
        }
