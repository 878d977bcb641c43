"""The stacking that H-κ and H-V share: sums of receiver functions at the times that crusts predict."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from forward.compiled.jit import cache_folder, cached_in
from transd.classical.rf.gather import Gather
from transd.delays import ARRIVALS
from transd.records import ReceiverFunction

FINE_DELTA = 0.01
"""The interval to which traces are resampled, s. A design choice: a stack's ridge is so flat that the error
of linear interpolation between coarser samples would move its maximum."""
FEWEST_EVENTS = 4
"""The fewest events that are resampled. Three have only 10 distinct bootstrap samples, and four have 35."""
_BLOCK = 2_000_000
"""The most amplitudes that are held at a time, which bounds each array of the search to 8 MB."""


class Crusts(NamedTuple):
    """Trial crusts in rows that share their velocities: `thickness` is (row, column), the others (row,)."""

    thickness: np.ndarray
    vp: np.ndarray
    vs: np.ndarray

    @classmethod
    def grid(cls, thickness: np.ndarray, vp: ArrayLike, vs: ArrayLike) -> "Crusts":
        """Combine every thickness with every pair of velocities."""
        vp, vs = (np.array(column, dtype=float) for column in np.broadcast_arrays(vp, vs))
        return cls(np.tile(thickness, (vp.size, 1)), vp, vs)

    @classmethod
    def points(cls, crusts: np.ndarray) -> "Crusts":
        """Make one row of each crust in an array with (H, Vp, Vs) along its last axis."""
        thickness, vp, vs = np.array(crusts.reshape(-1, 3).T, order="C")
        return cls(thickness.reshape(-1, 1), vp, vs)

    def nodes(self, index: ArrayLike) -> np.ndarray:
        """The crusts at these positions in the flattened `thickness`, with (H, Vp, Vs) on a last axis."""
        row, column = np.divmod(index, self.thickness.shape[1])
        return np.stack([self.thickness[row, column], self.vp[row], self.vs[row]], axis=-1)


@cached_in(cache_folder(Path(__file__).parent))
def _read_traces(
    data: np.ndarray,
    origin: float,
    slowness: np.ndarray,
    legs: np.ndarray,
    weights: np.ndarray,
    thickness: np.ndarray,
    vp: np.ndarray,
    vs: np.ndarray,
    index: np.ndarray,
    fraction: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[trace, row, column] += Σ_k w_k f(H (legs[k, 0] η_s + legs[k, 1] η_p)), f interpolated linearly.

    `legs` is in samples per second and `origin` is the index of time zero. Each trace starts and ends with
    zeros, which stand for all times beyond it. A crust in which P is evanescent adds nothing.
    `index` and `fraction` are scratch space for one row.
    """
    last = data.shape[1] - 2.0
    for trace in range(data.shape[0]):
        f = data[trace]
        for row in range(vp.size):
            p_squared = 1 / vp[row] ** 2 - slowness[trace] ** 2
            if p_squared <= 0:
                continue
            eta_p, eta_s = np.sqrt(p_squared), np.sqrt(1 / vs[row] ** 2 - slowness[trace] ** 2)
            trial, total = thickness[row], out[trace, row]
            for k in range(weights.size):
                rate, weight = legs[k, 0] * eta_s + legs[k, 1] * eta_p, weights[k]
                # Two loops, because the first vectorises and the second's scattered reads do not.
                for column in range(trial.size):
                    position = min(max(origin + rate * trial[column], 0.0), last)
                    index[column] = np.int32(position)
                    fraction[column] = position - np.int32(position)
                for column in range(trial.size):
                    i = np.uint64(index[column])
                    total[column] += weight * (f[i] + fraction[column] * (f[i + np.uint64(1)] - f[i]))


def _noise_like(gather: Gather, count: int = 60) -> np.ndarray:
    """Synthesise `count` traces of noise, with the spectrum of the gather and its level before the onset."""
    before = gather.noise()
    coda = np.where(gather.times > 3 * gather.pulse_width(), gather.data, np.nan)
    quiet, busy = (  # 1.48 times the median absolute value is the standard deviation of a Gaussian.
        1.48 * np.median(np.abs(part[np.isfinite(part)])) if np.isfinite(part).any() else 0.0
        for part in (before, coda)
    )
    # Many programs write little or nothing before the onset. The level of the coda is then used instead.
    duration = np.isfinite(before).any(axis=0).sum() * gather.delta
    level = quiet if quiet > 0.2 * busy and duration > 10 else busy
    spectrum = np.abs(np.fft.rfft(np.nan_to_num(gather.data))).mean(axis=0)
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (count, spectrum.size))
    noise = np.fft.irfft(spectrum * np.exp(1j * phases), gather.times.size)
    return level * noise / noise.std()


def _zero_padded(data: np.ndarray) -> np.ndarray:
    return np.pad(np.nan_to_num(data), [(0, 0), (1, 2)]).astype(np.float32)


class Stack:
    """The stack Σ_k ± w_k f(t_k) over the three arrivals k of one phase, averaged over its traces f.

    The stack is a weighted sum of the traces' own sums, and a bootstrap sample differs only in those weights,
    called `shares`. So one pass over the grid serves the whole bootstrap. If the events are too few to
    resample, synthetic noise traces are appended, and each sample adds a random mixture of them to the mean.
    """

    def __init__(self, traces: Sequence[ReceiverFunction], weights: Sequence[float], longest: float) -> None:
        """Resample the traces out to `longest`, the greatest delay (s) that a trial crust can have."""
        self.gather = Gather(traces, (-max(longest / 2, 45.0), longest + 5), FINE_DELTA)
        arrivals = ARRIVALS[self.gather.phase]
        self.signs = np.array([arrival.sign for arrival in arrivals])
        self.weights = self.signs * weights
        self.resamples_events = len(traces) >= FEWEST_EVENTS
        self.degrees_of_freedom = len(traces) - 1 if self.resamples_events else np.inf
        data = self.gather.data
        if not self.resamples_events:
            data = np.vstack([data, _noise_like(self.gather)])
        self._data = _zero_padded(data)
        self._slowness = np.resize(self.gather.slowness, len(data))
        self._legs = np.array([(arrival.s_legs, arrival.p_legs) for arrival in arrivals]) / self.gather.delta

    def shares(self, resamplings: int, rng: np.random.Generator) -> np.ndarray:
        """The weights of the traces: a first row for the plain mean, and one for each bootstrap sample."""
        events = len(self.gather)
        shares = np.zeros((1 + resamplings, len(self._data)), np.float32)
        shares[:, :events] = 1 / events
        if self.resamples_events:
            shares[1:] = rng.multinomial(events, np.full(events, 1 / events), resamplings) / events
        else:
            noise = rng.normal(size=shares[1:, events:].shape)
            shares[1:, events:] = noise / np.sqrt(noise.shape[1] * events)
        return shares

    def amplitudes(self, crusts: Crusts, weights: np.ndarray | None = None) -> np.ndarray:
        """The sum over the arrivals of each single trace, on (trace, crust).

        `weights`, which include the polarities, replace the stack's own if they are given.
        """
        return self._read(self._data, crusts, self.weights if weights is None else weights)

    def __call__(self, crusts: Crusts, shares: np.ndarray) -> np.ndarray:
        """The stack under each row of `shares`, as (row, crust)."""
        return shares @ self.amplitudes(crusts)

    def _read(self, data: np.ndarray, crusts: Crusts, weights: np.ndarray) -> np.ndarray:
        out = np.zeros((len(data), *crusts.thickness.shape), np.float32)
        origin = 1 - self.gather.times[0] / self.gather.delta
        used = weights != 0
        legs, weights = self._legs[used], weights[used].astype(np.float32)
        scratch = np.empty(out.shape[2], np.uint32), np.empty(out.shape[2], np.float32)
        _read_traces(data, origin, self._slowness, legs, weights, *crusts, *scratch, out)
        return out.reshape(len(data), -1)


class PhaseWeightedStack(Stack):
    """The phase-weighted stack (Schimmel and Paulssen 1997), which needs at least `FEWEST_EVENTS` traces.

    The mean of each arrival is multiplied by |mean exp(iφ)|², where φ is the instantaneous phase of a trace.
    """

    def __init__(self, traces: Sequence[ReceiverFunction], weights: Sequence[float], longest: float) -> None:
        super().__init__(traces, weights, longest)
        angle = np.angle(scipy.signal.hilbert(np.nan_to_num(self.gather.data)))
        angle[np.isnan(self.gather.data)] = np.nan
        self._phasor = _zero_padded(np.cos(angle)), _zero_padded(np.sin(angle))

    def __call__(self, crusts: Crusts, shares: np.ndarray) -> np.ndarray:
        total = np.zeros((len(shares), crusts.thickness.size), np.float32)
        for weight, alone in zip(self.weights, np.eye(3), strict=True):
            mean, cosine, sine = (shares @ self._read(f, crusts, alone) for f in (self._data, *self._phasor))
            total += weight * mean * (cosine**2 + sine**2)
        return total


def search(
    stacks: Sequence[Stack], shares: Sequence[np.ndarray], crusts: Crusts
) -> tuple[np.ndarray, np.ndarray]:
    """Grid-search the sum of `stacks` over `crusts`, for the data and every bootstrap sample.

    Returns each stack of the data on (stack, row, column), and the best crust for each row of `shares`.
    """
    rows, columns = crusts.thickness.shape
    samples = len(shares[0])
    surfaces = np.empty((len(stacks), rows, columns), np.float32)
    highest, best = np.full(samples, -np.inf), np.zeros(samples, int)
    step = max(1, _BLOCK // (columns * max(max(share.shape) for share in shares)))
    for first in range(0, rows, step):
        block = Crusts(*(array[first : first + step] for array in crusts))
        values = [stack(block, share) for stack, share in zip(stacks, shares, strict=True)]
        surfaces[:, first : first + step] = [value[0].reshape(-1, columns) for value in values]
        total = sum(values[1:], values[0])
        where = total.argmax(axis=1)
        height = total[np.arange(samples), where]
        best = np.where(height > highest, first * columns + where, best)
        highest = np.maximum(height, highest)
    return surfaces, crusts.nodes(best)
