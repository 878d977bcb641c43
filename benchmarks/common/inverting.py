"""Writes a synthetic station as files, and inverts a run file as a user would."""

import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomlkit
import xarray as xr

import transd
from benchmarks.common.cache import Row
from testbed.sites import Site

RUN = '[[waveforms]]\nfiles = "sac_P/*.sac"\n\n[[dispersion]]\nfile = "rayleigh_phase.txt"\n\n'
"""A run file that leaves every setting at its default."""
ELASTIC = '[prior]\nattenuation = "none"\n\n'
"""What a run file must say of a model without Q, whose surface waves are faster than the Earth's."""


def rewrite(run: Path, text: str) -> None:
    """Replace the run file of a synthetic station. It goes on saying so if its Earth is elastic, or flat."""
    made, new = tomlkit.parse(run.read_text()).unwrap(), tomlkit.parse(text).unwrap()
    for section, key, value in (("synthetic", "attenuation", "none"), ("site", "spherical", False)):
        if made.get(section, {}).get(key) == value:
            new.setdefault(section, {}).setdefault(key, value)
    run.write_text(tomlkit.dumps(new))


def inverted(run: Path | dict[str, Any], keep: Path | None = None) -> tuple[xr.DataTree, Row]:
    """The result of a run, and its summary as a row. `keep` names a file for a copy of the result."""
    with tempfile.TemporaryDirectory(prefix="transd-") as out:
        result = transd.run(run, out, processes=1).load()
        if keep:
            shutil.copy(Path(out, "posterior.nc"), keep)
    return result, transd.summary(result).to_dict() | {"cpu_seconds": result.attrs["cpu_seconds"]}


@contextmanager
def written(site: Site, **options: Any) -> Iterator[Path]:
    """Write a station's records into a temporary folder, and give its run file."""
    survey = {
        "p_events": 25,
        "s_events": 0,
        "periods": (8, 80),
        "record": (-60, 120),
        "dispersion_noise": 0.02,
    }
    with tempfile.TemporaryDirectory(prefix="transd-") as folder:
        yield transd.synth(site.model, folder, **{"seed": zlib.crc32(site.name.encode())} | survey | options)
