"""Teleseismic plane waves in a three-dimensional crust, by finite differences. It needs a C compiler.

The field is split in two. `background` solves the plane wave in the layered background. What the ground's
departures from that background scatter, to all orders, is stepped in time by `stencil.c`, and is absorbed at
the sides and the bottom of the box. No layered solver of transd is involved.
"""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft

from benchmarks.earths.background import DT, DX, DZ, NZ, N, X, plane_wave

DELTA, RECORD = 0.2, {"P": (-10.0, 60.0), "S": (-40.0, 35.0)}
"""The sampling of the records and their span, in s from the direct wave."""
TICK = 0.002
"""The plane wave is tabulated at this step in s. Slownesses must be multiples of TICK / DX."""
GAUSS = 3.0
"""The incident pulse is exp(−GAUSS² t²)."""

_STEPPED = {"P": (-13.0, 42.0), "S": (-22.0, 26.0)}
"""The span of the scattered field, s."""
_TICKS, _ORIGIN, _DAMPING = 65536, -45.0, 0.03
"""The length of the table, its first time, and the damping that keeps late waves from wrapping round."""
_OMEGA = 2 * np.pi * np.arange(260) / (TICK * _TICKS) - 1j * _DAMPING
_SPONGE, _SPONGE_Z = 14, 18
"""The cells that absorb at each side, and at the bottom."""
_PHASE_STEP = 8
"""The most ticks across which the wave is interpolated linearly, which errs by 0.1 % at 1 Hz."""
_STEPS_AT_ONCE = 4


class _Box(ctypes.Structure):
    _fields_ = [(name, ctypes.c_void_p) for name in ("grid", "background", "wave", "side", "bottom")]
    _fields_ += [("h", ctypes.c_float), ("v", ctypes.c_float)]


def simulate(
    ground: np.ndarray, layered: np.ndarray, phase: str, px: float, py: float, stations: np.ndarray
) -> np.ndarray:
    """Z, R and T at `stations`, which are rows of (north, east). `px` must not be 0.

    Each trace spans RECORD[phase] about the time at which the background's wave reaches its station.
    """
    velocity, terms = plane_wave(layered, phase, px, py, _OMEGA)
    cells = np.round(np.transpose(stations) / DX).astype(int) + N // 2
    passing = px * X[cells[0]] + py * X[cells[1]]
    (first, last), margin = _STEPPED[phase], abs(passing).max()
    steps = np.arange(round((first - margin) / DT), round((last + margin) / DT))
    scattered = _scattered(ground, layered, terms, px, py, steps, cells)

    times = np.arange(*RECORD[phase], DELTA)
    to_surface = np.array([15, -10, 3]) / 8
    direct = _in_time(np.array([to_surface @ velocity[0, :3], to_surface @ velocity[1, :3], velocity[2, 0]]))
    motion = np.zeros((3, len(stations), times.size))
    for component, station in np.ndindex(motion.shape[:2]):
        trace = scattered[:, component, station]
        motion[component, station] = np.interp(times + passing[station], (steps + 0.5) * DT, trace, 0, 0)
    motion *= np.clip((last - times) / 6, 0, 1)
    north, east, down = motion + direct[:, None, np.round((times - _ORIGIN) / TICK).astype(int)]
    p = np.hypot(px, py)
    return np.stack([-down, (north * px + east * py) / p, (east * px - north * py) / p], axis=1)


def _in_time(spectra: np.ndarray, shift: Any = 0.0) -> np.ndarray:
    """The response to the incident pulse at every tick, `shift` seconds later."""
    pulse = np.sqrt(np.pi) / GAUSS / TICK * np.exp(-((_OMEGA / GAUSS) ** 2) / 4)
    shifted = spectra * pulse * np.exp(1j * _OMEGA * (_ORIGIN + shift))
    growth = np.exp(_DAMPING * TICK * np.arange(_TICKS, dtype="f4"))
    return scipy.fft.irfft(shifted.astype("c8"), _TICKS) * growth


def _scattered(
    ground: np.ndarray,
    layered: np.ndarray,
    terms: np.ndarray,
    px: float,
    py: float,
    steps: np.ndarray,
    cells: np.ndarray,
) -> np.ndarray:
    """The scattered velocity at the surface, by step, component and station."""
    wave, places = _tabulated(terms, px, py, steps)
    memory = np.zeros((NZ + 4) * 14 * N * (N + 4) + 8, "f4")
    aligned = (-memory.ctypes.data // 4 - 2) % 8  # Each row's third cell begins a vector.
    grid = memory[aligned : aligned - 8].reshape(NZ + 4, 14, N, N + 4)[2:]
    grid[:NZ, 9:, :, :N] = ground.transpose(1, 0, 2, 3)
    into_side = (abs(np.arange(N) - (N - 1) / 2) - (N / 2 - 2 - _SPONGE)) / _SPONGE
    into_bottom = (np.arange(NZ) - NZ + _SPONGE_Z) / _SPONGE_Z
    side = np.exp(-3 * DT * np.maximum(into_side, 0) ** 2).astype("f4")
    bottom = np.exp(-8 * DT * np.maximum(into_bottom, 0) ** 2).astype("f4")
    background = np.ascontiguousarray(layered[:, :NZ], "f4")
    box = _Box(*(x.ctypes.data for x in (grid, background, wave, side, bottom)), DT / DX, DT / DZ)

    advance, surface = _compiled(wave), np.zeros((_STEPS_AT_ONCE, 3, N, N), "f4")
    (i, j), around, weights = cells[..., None], np.arange(-2, 2), np.array([-1, 9, 9, -1]) / 16
    recorded = []
    for some in np.split(places, range(_STEPS_AT_ONCE, len(places), _STEPS_AT_ONCE)):
        advance(ctypes.byref(box), len(some), some.ctypes, surface.ctypes)
        vx, vy, vz = surface[: len(some)].swapaxes(0, 1)
        at_stations = vx[:, j, i + around] @ weights, vy[:, j + around, i] @ weights, vz[:, j, i][..., 0]
        recorded.append(np.stack(at_stations, axis=1))
    return np.concatenate(recorded)


def _tabulated(terms: np.ndarray, px: float, py: float, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The wave's terms along x by depth and phase, and each row's `Place` in them at each step.

    One cell along x is `mx` ticks. The phases are a few offsets within that span, so the table is small.
    """
    mx, my = round(px * DX / TICK), round(py * DX / TICK)
    offsets = np.linspace(0, abs(mx), 1 + ceil(abs(mx) / _PHASE_STEP)).round().astype(int)
    length = _TICKS // abs(mx) - 1
    ticks = offsets[:, None] + abs(mx) * np.arange(length)[:: -np.sign(mx)]
    # Each term lies at its own place in a cell, and stresses are updated half a step after velocities.
    shifts = -DX / 2 * np.array([px, py, 0, 0, 0, 0, px + py, px, py]) + np.repeat([0, DT / 2], [3, 6])
    wave = np.zeros((NZ, offsets.size, 9, length), "f4")
    for k in range(NZ - _SPONGE_Z):
        wave[k] = _in_time(terms[:, k], shifts[:, None])[:, ticks].swapaxes(0, 1)

    tick = round(DT / TICK) * steps[:, None] - round(_ORIGIN / TICK) + mx * (N // 2)
    cell, offset = np.divmod(tick - my * (np.arange(N) - N // 2), abs(mx))
    phase, weight = np.divmod(np.interp(offset, offsets, np.arange(offsets.size)), 1)
    start = phase * 9 * length + (length - 1 - cell if mx > 0 else cell)
    return wave, np.rec.fromarrays([start, weight], formats="i4,f4")


def _compiled(wave: np.ndarray) -> Callable[..., None]:
    """The stencil for this shape of table. With constant strides, all addresses fit in a few registers."""
    sizes = {"N": N, "NZ": NZ, "PHASES": wave.shape[1], "LENGTH": wave.shape[3]}
    options = ["-O2", "-march=native", "-ffp-contract=fast", "-fno-ivopts", "-shared", "-fPIC"]
    options += [f"-D{name}={size}" for name, size in sizes.items()]
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("stencil.c"), f"{folder}/stencil.so"
        subprocess.run(["cc", *options, source, "-o", library], check=True)
        return ctypes.CDLL(library).advance
