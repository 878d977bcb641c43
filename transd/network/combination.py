"""The steps of a combination, from top to bottom, as the coordinating process takes them."""

import logging
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from transd.errors import InputError
from transd.network.combined import write_combined
from transd.network.fields import Scale
from transd.network.grid import Grid
from transd.network.members import Survey
from transd.network.migration import TRACES, conversions_of
from transd.network.model import model_of, write_model
from transd.network.patches import patches_of
from transd.network.scratch import Scratch
from transd.network.stages import CHAINS, Network, read_station
from transd.parallel.pool import Coordinator
from transd.storage.formats import COMBINED, MODEL
from transd.storage.lock import locked
from transd.storage.netcdf import open_netcdf
from transd.surveys.sphere import vector_of

logger = logging.getLogger(__name__)

_MOST_NODES = 1000
"""The nodes in one piece of the model. A design choice, between repeated set-up and idle ranks."""
_MOST_PRIORS = 100
"""The stations whose priors set the scale. They differ only by elevation, water and ice."""


def combine(coordinator: Coordinator, folder: Path, step: float | None) -> None:
    """Start or resume a combination, and return once combined.nc and model.nc are those of the survey."""
    with coordinator.alarm.interruptible():
        survey = Survey.at(folder)
        fingerprint = survey.fingerprint(step and float(step))
        if _is_finished(folder, fingerprint):
            logger.info(f"{folder} holds the combination of this survey")
            return
    with locked(folder / ".combining.lock", lambda: coordinator.alarm.ring("another job in the same folder")):
        scratch, count = Scratch(folder / ".combining" / fingerprint), len(survey.names)
        scratch.prepare()
        carry_out = partial(scratch.carry_out, coordinator)

        carry_out("reading", partial(read_station, survey), count)
        network = _network(survey, scratch, step)
        logger.info(f"{count} stations in {len(network.patches)} patch{'es' if network.patches[1:] else ''}")
        carry_out("fitting", network.fit_station, count)
        carry_out("sampling", network.sample_chain, CHAINS * len(network.patches))
        carry_out("resampling", network.resample_station, count)
        pieces = _pieces(network)
        carry_out("interpolating", partial(network.interpolate, pieces), len(pieces))

        values = ((nodes, scratch.load("interpolating", number)) for number, (_, nodes) in enumerate(pieces))
        model = model_of(network.grid, values, folder.name).assign_attrs(fingerprint=fingerprint)
        traces = [scratch.load("reading", number, *TRACES) for number in range(count)]
        conversions = conversions_of(traces, network.places, network.elevations, model)
        write_combined(network, conversions, fingerprint, folder / "combined.nc")
        write_model(model, folder / "model.nc")
        scratch.remove()


def _is_finished(folder: Path, fingerprint: str) -> bool:
    with suppress(InputError):
        files = open_netcdf(folder / "combined.nc", COMBINED), open_netcdf(folder / "model.nc", MODEL)
        return all(file.attrs.get("fingerprint") == fingerprint for file in files)
    return False


def _network(survey: Survey, scratch: Scratch, step: float | None) -> Network:
    numbers = range(len(survey.names))
    elevation = np.nan_to_num([scratch.load("reading", k, "elevation")["elevation"] for k in numbers])
    places = vector_of(survey.latitude, survey.longitude)
    priors = [
        scratch.load("reading", k, "prior")["prior"] for k in numbers[:: -(-len(numbers) // _MOST_PRIORS)]
    ]
    grid = Grid.over(places, elevation, survey.depth[-1], step)
    return Network(
        survey, scratch, places, elevation, Scale.of(np.concatenate(priors)), patches_of(places), grid
    )


def _pieces(network: Network) -> list[tuple[int, np.ndarray]]:
    """Pairs of a patch and the numbers of some nodes. A node belongs to the patch of its nearest station."""
    owners = network.homes[KDTree(network.places).query(network.grid.nodes)[1], 0]
    by_patch = {int(patch): np.flatnonzero(owners == patch) for patch in np.unique(owners)}
    return [
        (k, part)
        for k, nodes in by_patch.items()
        for part in np.array_split(nodes, -(-nodes.size // _MOST_NODES))
    ]
