"""Reduces Z, R and T for the likelihood of `cross_convolution`, in bins of slowness and back azimuth.

With d = (Z, R, T), a bin's leading eigenvector ê and the model's motion m, the residual is the part of ê that
is orthogonal to m. It has two complex dimensions, and each has the mean power

    r² = |m × ê|² / (2 |m|²)

T is now signal, so noise is taken from before the onset alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transd.likelihood.cross_convolution import LEAST_GAP, Bin, central_slowness, event_weights
from transd.likelihood.geometry import slowness_bins
from transd.likelihood.windows import Window, spectra_of
from transd.records import Event

SECTOR = 30.0
"""The greatest spread of back azimuth in one bin, degrees. It lowers two lobes by 5 % at most."""


class Sector(NamedTuple):
    back_azimuth: float
    bin: Bin
    """Its `motion` has T too."""


def sectors_of(
    events: Sequence[Event], window: Window, band: tuple[float, float], width: float
) -> list[list[Sector]]:
    """By bin of slowness. Its sectors share one slowness, so isotropic layers need only be solved once."""
    groups = []
    for members in slowness_bins(events, width):
        spectra = [spectra_of(event, window, band, transverse_is_noise=False) for event in members]
        weights, frequency = event_weights(members, spectra), spectra[0].frequency
        motion = np.array([(s.vertical, s.radial, s.transverse) for s in spectra])
        power = weights * np.sum(abs(motion) ** 2, axis=1)
        slowness = central_slowness(members, power, frequency)
        motion[:, 1] *= np.array([[slowness / event.slowness] for event in members])
        directions = np.array([event.back_azimuth for event in members])
        sectors = []
        for own in _neighbours(directions):
            matrices = np.einsum("ef,eif,ejf->fij", weights[own], motion[own], motion[own].conj())
            values, vectors = np.linalg.eigh(matrices)
            gap = values[:, 2] - values[:, :2].mean(axis=1)
            if (keep := gap >= LEAST_GAP).any():
                mean = np.angle(power[own].sum(axis=1) @ np.exp(1j * np.radians(directions[own])), deg=True)
                leading = vectors[keep, :, 2].T
                reduced = Bin(slowness, own.size, frequency[keep], leading, gap[keep], leading[2])
                sectors.append(Sector(float(mean % 360), reduced))
        groups += [sectors] if sectors else []
    return groups


def _neighbours(back_azimuth: np.ndarray) -> list[np.ndarray]:
    """Indices, in groups no wider than SECTOR, which begin after the widest gap."""
    order = np.argsort(back_azimuth % 360, kind="stable")
    gaps = np.diff(back_azimuth[order] % 360, prepend=back_azimuth[order[-1]] % 360 - 360)
    groups: list[list[int]] = []
    for index in np.roll(order, -gaps.argmax()):
        if not groups or (back_azimuth[index] - back_azimuth[groups[-1][0]]) % 360 > SECTOR:
            groups.append([])
        groups[-1].append(index)
    return [np.array(group) for group in groups]
