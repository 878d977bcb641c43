"""Makes sure that a run is only ever resumed as itself, also by a later release."""

import json
import logging
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, TypeVar

import xarray as xr

from transd import __version__
from transd.errors import InputError
from transd.problem import Problem
from transd.runfile import Settings
from transd.settings.base import Formerly, Section
from transd.storage.checkpoints import History
from transd.storage.folder import RunFolder
from transd.storage.manifest import AFRESH, Manifest

logger = logging.getLogger(__name__)

S = TypeVar("S", bound=Section)
Keys = dict[str, Any]

# What the draws do not depend on. A key that is not listed here counts.
_FREE = {"station", "output", "execution", "published", "hk", "absolute_vp", "linear"}
_FREE_KEYS = {"sampler.chains", "sampler.iterations"}
_MOST_NAMED = 8


def as_begun(settings: Settings, stored: Manifest | None) -> Settings:
    """The settings with the defaults that the stored run began under."""
    if stored:
        kept: list[str] = []
        settings = _with_former_defaults(settings, "", _completed(stored.keys, settings), kept)
        if kept:
            logger.info(
                f"the run was begun under earlier defaults, and goes on under them: {', '.join(kept)}. "
                f"For the present ones, {AFRESH}"
            )
    return settings


def settled(settings: Settings, stored: Manifest | None) -> Settings:
    """With warm-up and thinning. Their defaults follow `iterations`, but not once a run has begun."""
    sampler, keys = settings.sampler, {}
    for key, default in zip(("warmup", "thin"), sampler.warmup_and_thin, strict=True):
        keys[key] = stored.keys[f"sampler.{key}"] if stored and getattr(sampler, key) is None else default
    return with_sampler(settings, **keys)


def with_sampler(settings: Settings, **keys: int | None) -> Settings:
    return settings.model_copy(update={"sampler": settings.sampler.model_copy(update=keys)})


def manifest_of(problem: Problem) -> Manifest:
    files = [[PurePath(name).name, digest] for name, digest in problem.files.items()]
    return Manifest(__version__, _flat(problem.settings.model_dump()), files, problem.objects)


def refuse_changes(folder: RunFolder, stored: Manifest, problem: Problem) -> None:
    wanted, free = manifest_of(problem), _FREE if problem.settings.hv else _FREE | {"rf"}
    old, new = (
        {k: v for k, v in keys.items() if k not in _FREE_KEYS and k.split(".")[0].split("[")[0] not in free}
        for keys in (_completed(stored.keys, problem.settings), wanted.keys)
    )
    changes = _changed_keys(old, new) + _changed_inputs(stored.files, wanted.files)
    if stored.objects is not None:
        changes += _changed_inputs(
            *([*map(list, found.items())] for found in (stored.objects, problem.objects))
        )
    if (chains := problem.settings.sampler.chains) < (before := stored.keys["sampler.chains"]):
        changes.append(f"sampler.chains was {before} and is now {chains}; it may only grow")
    _refuse(folder, changes)


def refuse_other_likelihood(folder: RunFolder, problem: Problem) -> None:
    """No hash shows a change in a forward function, or in what a release makes of the data. The fits do."""
    histories = (History(path) for path in sorted(folder.checkpoints.glob("chain-*")))
    if history := next((history for history in histories if history.parts), None):
        cause = "its data, its forward function or transd's treatment of it has changed"
        refitted = problem.chain(0).refitted(history.latest().state)
        _refuse(folder, [f"{name} fits the stored models differently: {cause}" for name in refitted])


def is_result_of(result: xr.DataTree, settings: Settings) -> bool:
    """Whether it records these settings, wherever their files were."""
    old, new = (_flat(json.loads(text)) for text in (result.attrs["settings"], settings.model_dump_json()))
    return _by_file_name(_completed(old, settings)) == _by_file_name(new)


def _refuse(folder: RunFolder, changes: list[str]) -> None:
    if changes:
        more = [f"and {len(changes) - _MOST_NAMED} more"] * (len(changes) > _MOST_NAMED)
        listing = "".join(f"\n  {change}" for change in changes[:_MOST_NAMED] + more)
        raise InputError(f"{folder.path} holds a different run:{listing}\nUndo that to resume, {AFRESH}")


def _former_defaults(section: Section, name: str) -> tuple[Any, ...]:
    marks = type(section).model_fields[name].metadata
    return next((mark.defaults for mark in marks if isinstance(mark, Formerly)), ())


def _subsections(section: Section, name: str, prefix: str) -> Iterator[tuple[str, Section]]:
    value = getattr(section, name)
    if isinstance(value, Section):
        yield f"{prefix}{name}.", value
    elif isinstance(value, list):
        yield from ((f"{prefix}{name}[{n}].", v) for n, v in enumerate(value, 1) if isinstance(v, Section))


def _completed(stored: Keys, section: Section, prefix: str = "") -> Keys:
    """With the keys that the release which stored them lacked, each at the value that it stood for."""
    keys = dict(stored)
    for name, field in type(section).model_fields.items():
        inner = dict(_subsections(section, name, prefix))
        for place, subsection in inner.items():
            if isinstance(field.default, Section) or any(key.startswith(place) for key in stored):
                keys = _completed(keys, subsection, place)
        # Neither a path nor an empty list is among the keys.
        if not (inner or field.exclude or field.is_required()) and _flat(getattr(section, name), name):
            defaults = _former_defaults(section, name) or [field.get_default(call_default_factory=True)]
            keys = _flat(defaults[0], prefix + name) | keys
    return keys


def _with_former_defaults(section: S, prefix: str, stored: Keys, kept: list[str]) -> S:
    update = {}
    for name in type(section).model_fields:
        value, key = getattr(section, name), prefix + name
        if inner := [
            _with_former_defaults(s, place, stored, kept) for place, s in _subsections(section, name, prefix)
        ]:
            update[name] = inner if isinstance(value, list) else inner[0]
        elif name not in section.model_fields_set and key in stored:
            for former in _former_defaults(section, name):
                if _flat(former, key) == {key: stored[key]}:
                    update[name] = former
                    kept.append(f"{key} = {json.dumps(former)}")
    return section.model_copy(update=update)


def _by_file_name(keys: Keys) -> Keys:
    def name(value: Any) -> Any:
        if isinstance(value, list):
            return [name(item) for item in value]
        return PurePath(value).name if isinstance(value, str) and PurePath(value).is_absolute() else value

    return {key: name(value) for key, value in keys.items() if value is not None}


def _changed_keys(old: Keys, new: Keys) -> list[str]:
    def shown(value: Any) -> str:
        return "not set" if value is None else json.dumps(value)

    return [
        f"{key} was {shown(old.get(key))} and is now {shown(new.get(key))}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def _changed_inputs(old: list[list[str]], new: list[list[str]]) -> list[str]:
    if [digest for _, digest in old] == [digest for _, digest in new]:
        return []
    gone, come = (
        {name for name, _ in {*map(tuple, a)} - {*map(tuple, b)}} for a, b in ((old, new), (new, old))
    )
    return [
        *(f"{name} has changed" for name in sorted(gone & come)),
        *(f"{name} is no longer among the data" for name in sorted(gone - come)),
        *(f"{name} is new among the data" for name in sorted(come - gone)),
    ] or ["the inputs come in another order"]


def _flat(value: Any, key: str = "") -> Keys:
    """Nested settings as {"waveforms[1].band": [0.02, 1.0]}, without paths."""
    items = value if isinstance(value, list) else [value]
    if isinstance(value, dict):
        parts = [_flat(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()]
    elif any(isinstance(item, dict) for item in items):
        parts = [_flat(item, f"{key}[{number}]") for number, item in enumerate(items, 1)]
    elif not items or any(isinstance(item, PurePath) for item in items):
        parts = []
    else:
        parts = [{key: json.loads(json.dumps(value))}]
    return {name: item for part in parts for name, item in part.items()}
