"""Decides what becomes of the run that a folder already holds.

Draws of different posteriors must never be joined. The stored run is therefore compared with the wanted one:

- If the user has edited the run file or the data, the run is refused (`refuse_edits`).
- If it has finished and nothing more is asked of it, it is left as it is (`is_finished`).
- If a release of transd has changed its posterior (`changes_by_release`), its draws are moved to a folder of
  their own (`set_aside`), and the run starts afresh.
- Otherwise it resumes.

No earlier default is kept in the code. The manifest has the value that each key had, whether the run file
stated it, and the `POSTERIOR_REVISION` of its release. A key that has since been removed, or added and left
at its default, has nothing to be compared with. Its effect shows when the stored models are evaluated again.
"""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import Any

import numpy as np

from transd.errors import InputError
from transd.execution.compilation import compile_for
from transd.inputs.files import find_files
from transd.posterior.opening import NoDrawsError, merge_unfinished, open_file
from transd.problem import Problem
from transd.problem.hashes import file_hash
from transd.runfile import Settings
from transd.storage.atomic import move, replacing
from transd.storage.checkpoints import History
from transd.storage.folder import RunFolder
from transd.storage.manifest import AFRESH, POSTERIOR_REVISION, Manifest, read_manifest
from transd.storage.netcdf import UnreadableError
from transd.version import __version__

logger = logging.getLogger(__name__)

Keys = dict[str, Any]

# The sections and keys on which the draws so far do not depend. Any other key counts.
_FREE_SECTIONS = {
    "station",
    "synthetic",
    "output",
    "execution",
    "published",
    "hk",
    "absolute_vp",
    "neighbours",
    "linear",
}
_FREE_KEYS = {"sampler.chains", "sampler.iterations"}
_MOST_LISTED = 8
"""The differences that a message lists. A design choice that keeps it to one screen."""
_LOG_PRIOR_TOLERANCE = 0.01
"""A design choice: far above rounding in single precision, and only 1 % of a model's probability."""


def manifest_of(problem: Problem) -> Manifest:
    settings = problem.settings
    keys, stated = _flat(settings.model_dump()), list(_flat(settings.model_dump(exclude_unset=True)))
    files = [[PurePath(name).name, digest] for name, digest in problem.files.items()]
    return Manifest(__version__, POSTERIOR_REVISION, keys, stated, files, problem.objects)


def stored_run(folder: RunFolder) -> Manifest | None:
    """The manifest of the run in the folder, or None if no chain has been saved there."""
    if folder.furthest_iteration():
        return read_manifest(folder.manifest)
    if folder.result.exists():
        raise InputError(f"{folder.result} exists, without checkpoints to resume from; {AFRESH}")
    return None


def refuse_edits(folder: RunFolder, stored: Manifest, problem: Problem) -> None:
    """Raise `InputError` if the user has changed a key or an input on which the draws depend."""
    wanted = manifest_of(problem)
    edits, _ = _compare_keys(stored, wanted)
    changes = _relevant(edits, problem) + _changed_inputs(stored.files, wanted.files)
    if stored.objects is not None:
        changes += _changed_inputs(list(stored.objects.items()), list(problem.objects.items()))
    if (chains := problem.settings.sampler.chains) < (before := stored.keys["sampler.chains"]):
        changes.append(f"sampler.chains was {before} and is now {chains}; it may only grow")
    _refuse(folder, changes)


def edits_since(stored: Manifest, settings: Settings) -> list[str]:
    """How a run file asks for another posterior than a stored run's. Its records are not read."""
    keys, stated = _flat(settings.model_dump()), list(_flat(settings.model_dump(exclude_unset=True)))
    edits, _ = _compare_keys(stored, stored._replace(keys=keys, stated=stated))
    sections = [set(map(_section_of, flat)) for flat in (stored.keys, keys)]
    changes = [
        f"{name} was added or removed"
        for name in sorted(sections[0] ^ sections[1])
        if "[" in name and not name.startswith("published")
    ]
    changes += [
        text
        for key, text in edits.items()
        if key in {*stated, *stored.stated} and _table_of(key) not in _FREE_SECTIONS | {"rf"}
        if not key.startswith("sampler.") or key in ("sampler.prior_only", "sampler.leave_out")
    ]
    tables = [settings.prior.reference, *(s.file for s in (*settings.dispersion, *settings.ellipticity))]
    with suppress(InputError):  # A station that lies off an optional map has not used it.
        maps = [path for s in settings.dispersion if s.map for path in find_files(s.map, "map")]
        tables += [path for path in maps if any(path.name == name for name, _ in stored.files)]
    digests = {digest for _, digest in stored.files}
    others = [
        p
        for p in tables
        if p and p.is_file() and not settings.sampler.prior_only and file_hash(p) not in digests
    ]
    return changes + [f"{path.name} has changed" for path in others]


def is_finished(folder: RunFolder, stored: Manifest, problem: Problem) -> bool:
    """Whether the folder holds the finished result of this run file, which is then reported to the user."""
    refuse_edits(folder, stored, problem)
    if folder.frame.exists() or not folder.result.exists():
        return False
    try:
        recorded = _flat(json.loads(open_file(folder.result).attrs["settings"]))
    except UnreadableError:
        logger.warning(f"{folder.result} is damaged, and is made again from the checkpoints")
        return False
    edits, _ = _compare_keys(stored._replace(keys=recorded), manifest_of(problem))
    if edits:
        return False
    if problem.objects:  # A forward function from Python may have changed, which no hash shows.
        compile_for(problem)
        changes_by_release(folder, stored, problem)
    logger.info(f"{folder.path} holds the finished run; raise sampler.iterations to extend it")
    if stored.revision != POSTERIOR_REVISION:
        logger.warning(
            f"{folder.result} was made by another release of transd, whose defaults, prior or likelihood "
            f"differ. It is left as it is; for a result of this release, {AFRESH}"
        )
    return True


def changes_by_release(folder: RunFolder, stored: Manifest, problem: Problem) -> list[str]:
    """The ways in which this release gives the same run file and data another posterior, if any.

    Where no default has changed, the latest models of one chain are evaluated again and compared with their
    stored likelihood and prior. A change in the user's own forward function raises `InputError`.
    """
    _, defaults = _compare_keys(stored, manifest_of(problem))
    if changes := _relevant(defaults, problem):
        return changes
    history = next((history for history in map(History, folder.chains()) if history.parts), None)
    if history is None:
        return []
    state, chain = history.latest().state, problem.chain(0)
    refitted = {name: f"{name} fits the stored models differently" for name in chain.refitted(state)}
    if stored.revision == POSTERIOR_REVISION:
        own = [data.name for data in problem.datasets if data.kind == "user" and data.name in refitted]
        _refuse(folder, [f"{refitted[name]}: its forward function has changed" for name in own])
    elif not refitted:
        now, then = chain.state()["states.log_prior"], state["states.log_prior"]
        if not np.allclose(now, then, rtol=0, atol=_LOG_PRIOR_TOLERANCE):
            return ["the prior density of the stored models is different"]
    return list(refitted.values())


def set_aside(folder: RunFolder, changes: list[str]) -> None:
    """Move the stored run to a new folder `earlier-N`, with its draws so far as a result.

    The results are first put among the checkpoints, and one rename then moves everything. A job that is
    killed before that rename finds the same changes when it is started again, and takes the remaining steps.
    """
    kept, earlier = RunFolder(folder.checkpoints), folder.unused_earlier_folder()
    folder.remove_partial_files()
    is_unfinished = folder.frame.exists()
    if folder.result.exists():  # An unfinished run has one if it was being extended.
        move(folder.result, kept.path / "before-extension.nc" if is_unfinished else kept.result)
    if is_unfinished:
        with suppress(NoDrawsError, UnreadableError), replacing(kept.result) as partial:
            merge_unfinished(folder, partial)
    where = f"Its draws are kept in {earlier / kept.result.name}"
    if not kept.result.exists():
        where = f"It has no result, and its checkpoints are kept in {earlier}"
    logger.warning(
        f"this release of transd gives the run in {folder.path} another posterior:{_listing(changes)}\n"
        f"{where}. The run starts afresh."
    )
    move(folder.checkpoints, earlier)


def _compare_keys(stored: Manifest, wanted: Manifest) -> tuple[dict[str, str], dict[str, str]]:
    """Describe the keys that differ: first those that the user has edited, then the changed defaults."""
    old, new, edits, defaults = stored.keys, wanted.keys, {}, {}
    shared_sections = set(map(_section_of, old)) & set(map(_section_of, new))
    for key in old | new:
        in_one_release_only = (key in old) != (key in new) and _section_of(key) in shared_sections
        if key.endswith(".optional"):  # If it matters, the inputs differ.
            continue
        if old.get(key) == new.get(key) or (in_one_release_only and key not in wanted.stated):
            continue
        was, now = ("not set" if keys.get(key) is None else json.dumps(keys[key]) for keys in (old, new))
        if stored.revision == wanted.revision or key in stored.stated or key in wanted.stated:
            edits[key] = f"{key} was {was} and is now {now}"
        else:
            defaults[key] = f"the default of {key} was {was} and is now {now}"
    return edits, defaults


def _table_of(key: str) -> str:
    """The kind of section that holds a key, such as "waveforms" for "waveforms[1].band"."""
    return key.split(".")[0].split("[")[0]


def _section_of(key: str) -> str:
    return key.rpartition(".")[0]


def _relevant(differences: dict[str, str], problem: Problem) -> list[str]:
    """The differences on which the draws depend. `[rf]` matters only as the input of an `[hv]` constraint."""
    free = _FREE_SECTIONS if problem.settings.hv else _FREE_SECTIONS | {"rf"}
    return [text for key, text in differences.items() if key not in _FREE_KEYS and _table_of(key) not in free]


def _changed_inputs(old: Sequence[Sequence[str]], new: Sequence[Sequence[str]]) -> list[str]:
    """Describe how two lists of (name, hash) differ. A file that was only renamed is the same input."""
    if [digest for _, digest in old] == [digest for _, digest in new]:
        return []
    before, after = set(map(tuple, old)), set(map(tuple, new))
    removed, added = {name for name, _ in before - after}, {name for name, _ in after - before}
    return [
        *(f"{name} has changed" for name in sorted(removed & added)),
        *(f"{name} is no longer among the data" for name in sorted(removed - added)),
        *(f"{name} is new among the data" for name in sorted(added - removed)),
    ] or ["the inputs come in another order"]


def _refuse(folder: RunFolder, changes: list[str]) -> None:
    if changes:
        raise InputError(
            f"{folder.path} holds a different run:{_listing(changes)}\nUndo that to resume, {AFRESH}"
        )


def _listing(changes: list[str]) -> str:
    if len(changes) > _MOST_LISTED:
        changes = [*changes[:_MOST_LISTED], f"and {len(changes) - _MOST_LISTED} more"]
    return "".join(f"\n  {change}" for change in changes)


def _flat(value: Any, key: str = "") -> Keys:
    """Nested settings as {"waveforms[1].band": [0.02, 1.0]}. Paths are left out, and empty lists are None."""
    items = value if isinstance(value, list) else [value]
    if isinstance(value, dict):
        parts = [_flat(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()]
    elif any(isinstance(item, dict) for item in items):
        parts = [_flat(item, f"{key}[{number}]") for number, item in enumerate(items, 1)]
    elif any(isinstance(item, PurePath) for item in items):
        return {}
    else:
        return {key: json.loads(json.dumps(value)) if items else None}
    return {name: item for part in parts for name, item in part.items()}
