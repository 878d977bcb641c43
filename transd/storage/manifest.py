"""`run.json`: what a folder's checkpoints are draws of."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from transd.errors import InputError
from transd.storage.atomic import write_whole
from transd.storage.formats import MANIFEST

AFRESH = "choose another folder, or start afresh with --overwrite"


class Manifest(NamedTuple):
    transd: str
    """The version that last worked on the run."""
    keys: dict[str, Any]
    """The run file with its defaults and without its paths, as {"waveforms[1].band": [0.02, 1.0]}."""
    files: list[list[str]]
    """The name and SHA-256 of each. Their place does not count, so a project may be moved."""
    objects: dict[str, str] | None
    """SHA-256 of what was passed from Python. None where that is not known."""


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
            f"{path} is missing or damaged, so nothing says what the checkpoints are draws of; "
            f"restore it, {AFRESH}"
        ) from None
