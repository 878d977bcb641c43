"""The weights of a map's nodes at one place. A place that the nodes do not surround gets none."""

from typing import NamedTuple

import numpy as np
import scipy

_SAME_PLACE = 1e-4
"""Degrees within which a station lies on a node. It covers the rounding of coordinates to single
precision."""
_WIDEST_CELL = 1.5
"""The width of a grid's cell over that of its wider neighbour, beyond which it is a gap. A missing row makes
it 2."""
_LONGEST_SIDE = 4.0
"""The longest side of a triangle of scattered nodes over their spacing, beyond which it spans a gap. A design
choice: triangles within a random set of points seldom exceed it."""
_LEAST_FILLED = 0.1
"""Nodes lie on a grid if they fill this share of its crossings. Of n scattered nodes the share is 1 / n."""


class Weights(NamedTuple):
    nodes: np.ndarray
    shares: np.ndarray


def weights_at(
    latitude: float, longitude: float, latitudes: np.ndarray, longitudes: np.ndarray
) -> Weights | None:
    """Bilinear weights on a grid, and linear ones in a triangle of scattered nodes."""
    east, north = (longitudes - longitude + 180) % 360 - 180, latitudes - latitude
    if (on_node := np.flatnonzero(np.hypot(east, north) < _SAME_PLACE)).size:
        return Weights(on_node[:1], np.ones(1))
    columns, rows = np.unique(east.round(4)), np.unique(north.round(4))
    if east.size < _LEAST_FILLED * columns.size * rows.size:
        return _in_triangle(np.c_[east * np.cos(np.radians(latitude)), north])
    corners = [(x, y, u * v) for x, u in _bracket(columns) for y, v in _bracket(rows)]
    nodes = [np.flatnonzero((east.round(4) == x) & (north.round(4) == y)) for x, y, _ in corners]
    if not corners or not all(found.size for found in nodes):
        return None
    return Weights(np.array([found[0] for found in nodes]), np.array([share for *_, share in corners]))


def _bracket(lines: np.ndarray) -> list[tuple[float, float]]:
    """The sorted lines of a grid that lie on either side of 0, with their linear weights."""
    if abs(nearest := lines[abs(lines).argmin()]) <= _SAME_PLACE:
        return [(nearest, 1.0)]
    if not lines[0] < 0 < lines[-1]:
        return []
    cell, widths = int(np.searchsorted(lines, 0)) - 1, np.diff(lines)
    beside = np.r_[widths[max(cell - 1, 0) : cell], widths[cell + 1 : cell + 2]]
    if widths[cell] > (_WIDEST_CELL * beside.max() if beside.size else 180):
        return []
    return [(lines[cell], lines[cell + 1] / widths[cell]), (lines[cell + 1], -lines[cell] / widths[cell])]


def _in_triangle(points: np.ndarray) -> Weights | None:
    """The barycentric coordinates of the origin in the Delaunay triangulation of the nearest points."""
    nearest = np.argsort(np.hypot(*points.T))[:50]
    try:
        mesh = scipy.spatial.Delaunay(points[nearest])
    except scipy.spatial.QhullError:  # The nodes lie on one line.
        return None
    corners = mesh.points[mesh.simplices]
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)
    triangle = int(mesh.find_simplex([0, 0]))
    if triangle < 0 or sides[triangle].max() > _LONGEST_SIDE * np.median(sides):
        return None
    shares = np.linalg.solve(np.r_[corners[triangle].T, [np.ones(3)]], [0, 0, 1])
    return Weights(nearest[mesh.simplices[triangle]], shares)
