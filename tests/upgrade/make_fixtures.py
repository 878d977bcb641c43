"""Records the stored files and the public interface of a release, for later releases to be tested on.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/upgrade/make_fixtures.py tests/upgrade/COMMIT.tar.xz

It uses public names only, and all data are synthetic.
"""

import json
import os
import shutil
import signal
import sys
import tarfile
import tempfile
import threading
import time
import tomllib
from pathlib import Path

import numpy as np
import obspy

import forward
import transd

CRUST = forward.Model([35, 0], [6.3, 7.875], [3.6, 4.5], [2.8, 3.3])
CURVE = np.array([[10, 3.28], [20, 3.5], [30, 3.77], [40, 3.9], [60, 3.99]])
SEISMOGRAMS = """
[[waveforms]]
files = "sac_P/*.sac"
band = [0.02, 0.4]

[[waveforms]]
files = "sac_S/*.sac"
phase = "S"
band = [0.02, 0.4]
"""
JOINT = f"""{SEISMOGRAMS}
[[waveforms]]
files = "sac_P/*.P001.*.sac"
band = [0.02, 0.4]
likelihood = "bodin2014"

[[receiver_functions]]
files = "rf.txt"
convention = "plain"
slowness = 0.06
gauss = 2

[[dispersion]]
file = "rayleigh_phase.txt"

[hv]
thickness = 35
thickness_error = 1
vp = 6.3
vp_error = 0.1
vs = 3.6
vs_error = 0.06

[prior]
max_depth = 60
interfaces = [1, 3]

[sampler]
chains = 2
iterations = 60_000
warmup = 4000
thin = 3000
temperatures = 2

[output]
depth_step = 5
"""
CLASSICAL = f"""{SEISMOGRAMS}
[rf]
window = [-10, 30]
sp_window = [-20, 25]
back_azimuth_bin = 180
slowness_bin = 0.05

[hk]
bootstrap = 20
thickness_range = [32, 38]
vpvs_range = [1.7, 1.8]

[hv]
nodes = 20
bootstrap = 20

[absolute_vp]
bootstrap = 50

[linear]
starts = 2
layer_thickness = 6

[[published]]
name = "truth"
thickness = 35
"""
SURVEY = """
[[waveforms]]
files = "network/{station}/*.sac"

[sampler]
chains = 2
iterations = 400
thin = 30
temperatures = 1

[output]
depth_step = 10
"""
DEFAULTS = """
[[waveforms]]
files = "sac_P/*.P00[12].*.sac"

[[dispersion]]
file = "rayleigh_phase.txt"

[sampler]
chains = 1

[output]
depth_step = 10
"""
UNIFORM = """
[[waveforms]]
files = "sac_P/*.P00[12].*.sac"

[[dispersion]]
file = "rayleigh_phase.txt"

[prior]
preset = "uniform"

[sampler]
chains = 1
iterations = 80_000
warmup = 40_000
thin = 2000

[output]
depth_step = 30
"""
ANISOTROPIC = """
[[dispersion]]
file = "rayleigh_phase.txt"

[[dispersion]]
file = "love_phase.txt"

[sampler]
chains = 1
iterations = 30_000
warmup = 4000
thin = 1000

[output]
depth_step = 30
"""


def from_python(folder, curve=CURVE):
    """A run whose data are in no file."""
    return {
        "waveforms": [{"stream": obspy.read(str(folder / "sac_P/*.P001.*.sac"))}],
        "dispersion": [{"table": curve}],
        "sampler": {"chains": 1, "iterations": 20_000, "warmup": 100, "thin": 1000, "temperatures": 1},
        "output": {"depth_step": 30},
    }


def interrupt(run, out, after):
    """Stop a run, as a scheduler would, once all its chains have been saved beyond this iteration."""

    def reached():
        chains = Path(out).glob("checkpoints/chain-*")
        saved = [max((int(path.stem) for path in chain.glob("*.h5")), default=0) for chain in chains]
        return min(saved, default=0)

    def watch():
        while reached() <= after:
            time.sleep(0.005)
        signal.raise_signal(signal.SIGUSR1)

    settings = tomllib.loads(Path(run).read_text()) if isinstance(run, str) else run
    threading.Thread(target=watch, daemon=True).start()
    try:
        transd.run(settings | {"execution": {"checkpoint_interval": 0.02}}, out, processes=1)
    except transd.Stopped:
        return
    raise RuntimeError(f"{out} finished before it could be interrupted")


def write_inputs():
    transd.synth(CRUST, ".", p_events=6, s_events=2, noise=0.02, periods=(10, 60))
    times = np.arange(-5, 30, 0.1)
    pulses = sum(height * np.exp(-((2 * (times - at)) ** 2)) for at, height in ((0, 0.45), (4.3, 0.13)))
    np.savetxt("rf.txt", np.c_[times, pulses], "%.5f")
    love = forward.dispersion(CRUST, CURVE[:, 0], wave="love")
    np.savetxt("love_phase.txt", np.c_[CURVE[:, 0], love], "%.3f")
    runs = {
        "joint": JOINT,
        "classical": CLASSICAL,
        "survey": SURVEY,
        "defaults": DEFAULTS,
        "uniform": UNIFORM,
        "anisotropic": ANISOTROPIC,
        "curve": "[[dispersion]]" + UNIFORM.partition("[[dispersion]]")[2],
    }
    for name, text in runs.items():
        Path(f"{name}.toml").write_text(text.lstrip())
    for number, station in enumerate("AB", 1):
        Path("network", station).mkdir(parents=True)
        for trace in obspy.read(f"sac_P/*.P00{number}.*.sac"):
            trace.stats.sac.stlo = 0.2 * number
            trace.write(f"network/{station}/{trace.id}.sac", "SAC")


def write_results():
    transd.run("joint.toml", "finished", processes=1)
    interrupt("joint.toml", "interrupted", after=25_000)
    interrupt("defaults.toml", "warming-up", after=45_000)
    interrupt("defaults.toml", "defaults-interrupted", after=160_000)
    transd.run("uniform.toml", "uniform-finished", processes=1)
    interrupt("uniform.toml", "uniform-interrupted", after=55_000)
    interrupt("uniform.toml", "uniform-warming-up", after=15_000)
    interrupt("curve.toml", "curve-interrupted", after=55_000)
    interrupt("anisotropic.toml", "anisotropic-interrupted", after=12_000)
    interrupt(from_python(Path()), "from-python", after=6000)
    for method in (transd.rf, transd.hk, transd.hv, transd.absolute_vp, transd.linear):
        method("classical.toml", "finished")
    transd.compare("finished", out="finished")
    transd.survey("survey.toml", "survey", processes=1)
    Path("summary.json").write_text(json.dumps(transd.summary("finished").to_dict(), indent=1))
    shutil.rmtree("finished/rf")


def anonymous(member):
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    from promises import public_surface

    archive = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory(prefix="transd-") as scratch:
        os.chdir(scratch)
        write_inputs()
        write_results()
        surface = json.dumps(public_surface(Path()), indent=1)
        archive.with_name(archive.name.replace(".tar.xz", ".json")).write_text(surface + "\n")
        for figure in Path().rglob("*.png"):
            figure.unlink()
        with tarfile.open(archive, "w:xz", preset=9) as file:
            file.add(".", filter=anonymous)
