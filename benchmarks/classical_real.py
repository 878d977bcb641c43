"""Real data: receiver functions beside the `rf` package's, and H-κ beside EARS.

python -m benchmarks.classical_real FOLDER, where FOLDER holds XA.SA*/sac_P and TA.Z16A-ears/rf.
"""

import argparse
import logging
from contextlib import nullcontext
from enum import IntEnum, auto
from pathlib import Path
from typing import Literal, get_args
from unittest.mock import patch

import numpy as np
from obspy import Trace, UTCDateTime
from rf import RFStream
from scipy import fft, signal

import forward
import transd
from benchmarks.classical_coverage import RYCHERT_HARMON, one_layer
from transd import inputs
from transd.classical.rf.deconvolution import TAPER_LENGTH
from transd.classical.rf.receiver import NOISE_LENGTH, SOURCE_LEAD, TAPER, deconvolve
from transd.records import Event
from transd.runfile import load_settings
from transd.settings.methods import RF
from transd.synthetics.records import make_events

EARS = {
    "XA.SA24": (38, 1.71, 6.459),
    "XA.SA25": (38, 1.73, 6.459),
    "XA.SA30": (36, 1.72, 6.459),
    "XA.SA31": (38, 1.74, 6.459),
    "XA.SA37": (35, 1.69, 6.612),
    "XA.SA55": (42, 1.73, 6.459),
    "XA.SA56": (42, 1.72, 6.459),
    "XA.SA78": (38, 1.70, 6.642),
    "TA.Z16A-ears": (26, 1.75, 6.276),
}
"""H, Vp/Vs and the assumed Vp of the EarthScope Automated Receiver Survey."""
Method = Literal["waterlevel", "iterative", "multitaper"]
ONSET = UTCDateTime(2000, 1, 1)
COMPARED = (-5, 30)
"""Span of the correlations, s after P."""


def run_file(folder: Path, station: str) -> dict[str, object]:
    raw = station.startswith("XA")
    section = {"files": folder / station / ("sac_P" if raw else "rf") / "*"}
    return {"waveforms" if raw else "receiver_functions": [section], "hk": {"vp": EARS[station][2]}}


class Match(IntEnum):
    """How much `rf`'s multitaper shares with ours. Each step includes those before it."""

    WINDOWS = auto()
    PADDING = auto()
    NOISE_RECORD = auto()
    NOISE_SPECTRUM = auto()
    NO_DETREND = auto()
    """The only step that alters `rf`, which has no option for it."""


def as_stream(event: Event, vertical: np.ndarray, radial: np.ndarray) -> RFStream:
    header = {"delta": event.delta, "starttime": ONSET + event.start, "onset": ONSET}
    return RFStream(
        [Trace(data.copy(), header | {"channel": f"BH{c}"}) for c, data in (("Z", vertical), ("R", radial))]
    )


def noise_for_rf(event: Event, source_samples: int, match: Match) -> RFStream:
    """The vertical's noise on both components, since `rf` damps each response by its own."""
    noise = event.vertical[(event.times > -TAPER - NOISE_LENGTH) & (event.times < -TAPER)]
    if match >= Match.NOISE_SPECTRUM:
        # `rf` takes what amounts to one periodogram, so it gets a pulse that has the smooth spectrum.
        power = np.mean(np.abs(fft.rfft(noise * signal.windows.dpss(noise.size, 2.5, 3))) ** 2, axis=0)
        noise = fft.fftshift(fft.irfft(np.sqrt(power * noise.size), noise.size))
    # `rf` divides each spectrum by its record's length. Noise amplitude grows only as the root of that.
    noise = noise * np.sqrt(noise.size / source_samples)
    return as_stream(event, noise, noise)


def ours_and_theirs(event: Event, method: Method, match: Match = Match.NOISE_SPECTRUM) -> np.ndarray:
    """Both receiver functions over `COMPARED`, with the same record, windows and filter.

    Only their shapes compare: `rf`'s is scaled to a peak of 1.
    """
    options = RF(method=method, highpass=0, prewhiten=False)
    ours = deconvolve(event, options)
    stream = as_stream(event, event.vertical, event.radial)
    stream.trim2(*options.window, reftime="onset").select(component="R").taper(None, max_length=TAPER)
    end, padded = options.window[1], 2 * fft.next_fast_len(ours.data.size, real=True)
    extra: dict[str, object] = {"gauss": options.gauss / (np.pi * np.sqrt(2))}
    if method == "waterlevel":
        extra |= {"waterlevel": options.water_level, "nfft": padded}
    elif method == "multitaper":
        extra |= {"K": 3, "tband": 2.5, "T": TAPER_LENGTH, "olap": 0.75}
        if match >= Match.PADDING:
            for trace in stream:
                trace.data = np.pad(trace.data, (0, padded - len(trace)))
        if match >= Match.NOISE_RECORD:
            extra["noise"] = noise_for_rf(event, round((SOURCE_LEAD + end) / event.delta), match)
    with (
        patch("rf.deconvolve.detrend", lambda data, **_: data) if match >= Match.NO_DETREND else nullcontext()
    ):
        stream.deconvolve(method, winsrc=(-SOURCE_LEAD, end, TAPER), response_components="R", **extra)
    theirs = stream.select(component="R")[0]
    times = np.arange(*COMPARED, event.delta)
    pair = [
        np.interp(times, ours.times, ours.data),
        np.interp(times, theirs.times(reftime=theirs.stats.onset), theirs.data),
    ]
    return np.array(pair)


def against_the_truth() -> np.ndarray:
    """Median correlation of each multitaper, damped in its own way, with an exact receiver function."""
    model = one_layer(RYCHERT_HARMON)
    events = make_events(model, "P", 30 * [0.06], np.random.default_rng(0), noise=0.05)
    pairs = [ours_and_theirs(event, "multitaper", Match.WINDOWS) for event in events]
    truth = forward.receiver_function(model, 0.06, samples=4096, delta=events[0].delta, start=COMPARED[0])
    return np.median([np.corrcoef(truth[: pair.shape[1]], pair)[0, 1:] for pair in pairs], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    logging.disable(logging.WARNING)
    for station, (thickness, vpvs, _) in EARS.items():
        result = transd.hk(run_file(folder, station))
        found = [
            f"{float(result[name]):.{digits}f} ± {float(result[name + '_error']):.{digits}f}"
            for name, digits in (("thickness", 1), ("vpvs", 3))
        ]
        verdict = "" if result.attrs["reliable"] else "unreliable"
        print(f"| {station} | {found[0]} | {thickness} | {found[1]} | {vpvs:.2f} | {verdict} |")
    sections = [section for station in EARS for section in load_settings(run_file(folder, station)).waveforms]
    events = [event for section in sections for event in inputs.read_events(section).used]
    rows = [
        (method, match)
        for method in get_args(Method)
        for match in Match
        if method == "multitaper" or match is Match.WINDOWS
    ]
    for method, match in rows:
        single = np.array([np.corrcoef(ours_and_theirs(event, method, match))[0, 1] for event in events])
        above = f"{np.sum(single > 0.98)} of {single.size}"
        print(f"| {method} | {match.name.lower()} | {np.median(single):.4f} | {single.min():.3f} | {above} |")
    print("Multitaper against the truth: ours {:.3f}, rf {:.3f}".format(*against_the_truth()))


if __name__ == "__main__":
    main()
