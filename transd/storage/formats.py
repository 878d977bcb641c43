"""The version of each kind of stored file, and the migrations that bring an older one up to date.

To change what a file holds, append a migration to its format. That raises its version.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from transd.errors import InputError

T = TypeVar("T")


class Format(NamedTuple):
    """One kind of stored file."""

    migrations: tuple[Callable[[Any], Any], ...] = ()
    """The first takes the content of version 1 to that of version 2, and so on."""

    @property
    def version(self) -> int:
        return len(self.migrations) + 1

    def upgraded(self, content: T, version: int, path: Path) -> T:
        """Migrate the content of a file from its `version` to the present one."""
        if version > self.version:
            raise InputError(
                f"{path} has format version {version}, and this transd reads up to {self.version}; "
                "install a newer one"
            )
        for migration in self.migrations[version - 1 :]:
            content = migration(content)
        return content


def _state_by_name(state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Checkpoint 1 to 2: give each move its own arrays, in place of a column, and rename the adaptations."""
    moves = (
        "change_vs move_interface change_vpvs birth_or_death split_or_merge pair_birth_or_death relocate "
        "change_contrast reshape_layer stretch_layer stretch_run stretch_below warp trade_vpvs change_noise "
        "jump"
    )
    parts = {"atlas": "mixture", "new": "pending", "sites": "birth_proposal"}
    named: dict[str, np.ndarray] = {}
    for key, values in state.items():
        part, dot, name = key.partition(".")
        if key in ("rungs.step", "rungs.proposed", "rungs.accepted"):
            named |= {
                f"moves.{move}.{name}": column for move, column in zip(moves.split(), values.T, strict=True)
            }
        else:
            named[parts.get(part, part) + dot + name] = values
    return named


def _one_sampler(state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Checkpoint 2 to 3: rename parts of the state and some moves, and hold ξ with the other anisotropy."""
    names = {
        "earths": "states",
        "scout": "chosen_search",
        "ridges": "preconditioner",
        "trend": "vs_trend",
        "follow_ridges": "preconditioned_walk",
        "change_vp": "change_layer_vpvs",
        "change_vpvs": "change_shared_vpvs",
    }
    state = {".".join(names.get(word, word) for word in key.split(".")): state[key] for key in state}
    for part in ("states", "chosen_search"):
        if f"{part}.fabric" in state:
            values = state[f"{part}.anisotropy"] = state.pop(f"{part}.fabric")
            if not state[f"{part}.has_fabric"].any():
                values[..., 0] = state.pop(f"{part}.log_xi")
    if "chosen_search.log_likelihood" in state:
        state["chosen_search.score"] = state["chosen_search.log_likelihood"].reshape(())
    return state


def _files_apart_from_objects(manifest: dict[str, Any]) -> dict[str, Any]:
    """Manifest 1 to 2: drop the hashes of data from Python, which were taken only after reading them."""
    dataset = r"(hv|(waveforms|rf)_[PS]|(rayleigh|love)_(phase|group)(_mode\d+)?)(_\d+)?"
    return {
        "transd": manifest["transd"],
        "revision": 1,
        "keys": manifest["keys"] | {"sampler.chains": manifest["chains"]},
        "files": [entry for entry in manifest["inputs"] if not re.fullmatch(dataset, entry[0])],
        "objects": None,
    }


def _with_revision(manifest: dict[str, Any]) -> dict[str, Any]:
    """Manifest 2 to 3: add the revision of the posterior. Which keys were stated is not known."""
    return {"revision": 2, "stated": []} | manifest


def _without_run(digest: Any) -> Any:
    """Digest 1 to 2: it has no elevation, no run file, and no receiver functions against time."""
    digest["elevation"], digest.attrs["run"] = ((), np.nan), ""
    return digest


RESULT = Format()
"""`posterior.nc`, and `unfinished.nc`, which holds the groups that do not depend on the draws."""
MANIFEST = Format((_files_apart_from_objects, _with_revision))
CHECKPOINT = Format((_state_by_name, _one_sampler))
CLASSICAL = Format()
COMPARISON = Format()
INFLUENCE = Format()
DIGEST = Format((_without_run,))
SURVEY = Format()
"""`survey.nc` and `survey.csv`."""
COMBINED = Format()
MODEL = Format()

# These are written for other programs, and transd never reads them back.
SUMMARY = Format()
METHOD_TABLE = Format()
PROFILE = Format()
SECTION = Format()
REPORT = Format()
