"""The manifest, `run.json`: the settings and the inputs with which a folder's checkpoints were made."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from transd.errors import InputError
from transd.storage.atomic import write_whole
from transd.storage.formats import MANIFEST

AFRESH = "choose another folder, or start afresh with --overwrite"

POSTERIOR_REVISION = 3
"""Raise this in any release that changes a default, the prior or a likelihood. It is 1 for d77e20b.

A run of another revision still resumes if its own defaults, prior and likelihood turn out to be unchanged
(see `execution/resuming.py`).
"""


class Manifest(NamedTuple):
    transd: str
    """The version that last worked on the run."""
    revision: int
    """The `POSTERIOR_REVISION` of that version."""
    keys: dict[str, Any]
    """The run file with its defaults and without its paths, as {"waveforms[1].band": [0.02, 1.0]}."""
    stated: list[str]
    """The keys that the run file gave itself. The others had their defaults."""
    files: list[list[str]]
    """The name and SHA-256 of each input file. Its folder is not recorded, so a project may be moved."""
    objects: dict[str, str] | None
    """The SHA-256 of each object that was passed from Python, or None if the release did not record them."""


def write_manifest(manifest: Manifest, path: Path) -> None:
    content = {"format_version": MANIFEST.version} | manifest._asdict()
    write_whole(path, json.dumps(content, indent=1).encode())


def read_manifest(path: Path) -> Manifest:
    try:
        content = json.loads(path.read_bytes())
        content = MANIFEST.upgraded(content, content["format_version"], path)
        return Manifest(*(content[name] for name in Manifest._fields))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is missing or damaged, so the settings of the checkpoints are not known; "
            f"restore it, {AFRESH}"
        ) from None
