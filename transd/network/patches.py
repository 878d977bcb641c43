"""Divides a network into overlapping patches, so that the cost grows only with the number of stations."""

from typing import NamedTuple

import numpy as np

from transd.surveys.sphere import chords

_MOST_STATIONS = 60
"""The size of a patch. A design choice: the cost grows as its cube, and the shared errors leave little to
gain from further neighbours."""
_MOST_OWN = _MOST_STATIONS // 2


class Members(NamedTuple):
    """The numbers of a patch's stations. It gives the results of the first `own` of them."""

    stations: np.ndarray
    own: int


def patches_of(places: np.ndarray) -> list[Members]:
    """A small network is one patch. Each station of a larger one is the own of exactly one."""
    everyone = np.arange(len(places))
    if len(places) <= _MOST_STATIONS:
        return [Members(everyone, everyone.size)]
    patches = []
    for own in _divided(places, everyone, -(-everyone.size // _MOST_OWN)):
        gaps = chords(places, places[own]).min(axis=1)
        gaps[own] = -1
        patches.append(Members(np.argsort(gaps, kind="stable")[:_MOST_STATIONS], own.size))
    return patches


def _divided(places: np.ndarray, stations: np.ndarray, parts: int) -> list[np.ndarray]:
    """Cut the stations across their long axis, and the two sides again, into parts of equal size."""
    if parts == 1:
        return [stations]
    centred = places[stations] - places[stations].mean(axis=0)
    along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    first, second = np.split(
        stations[np.argsort(along, kind="stable")], [stations.size * (parts // 2) // parts]
    )
    return _divided(places, first, parts // 2) + _divided(places, second, parts - parts // 2)
