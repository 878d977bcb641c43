"""Keeps the rows of a long study on disk, so that it can resume without mixing versions of the code."""

import hashlib
import inspect
import json
import logging
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.common.paths import ROOT

Case = TypeVar("Case")
Row = dict[str, Any]

PRODUCT = ROOT / "transd", ROOT / "forward"
_HELPERS = ROOT / "testbed", ROOT / "benchmarks/common"


class Version:
    """The state of some source files and folders, identified by a digest of their Python files."""

    def __init__(self, *sources: Path) -> None:
        self.sources = sources
        self.digest = self._current_digest()

    def _current_digest(self) -> str:
        digest = hashlib.sha256()
        for source in self.sources:
            for path in sorted(source.rglob("*.py")) if source.is_dir() else [source]:
                digest.update(path.relative_to(source.parent).as_posix().encode() + path.read_bytes())
        return digest.hexdigest()[:12]

    def row(self, path: Path, compute: Callable[[], Row]) -> Row:
        """The row that is stored at `path`, which is computed first if it is missing."""
        if not path.exists():
            row = compute()
            if self._current_digest() != self.digest:
                raise RuntimeError(
                    "the source changed during the study; run it again, from an unchanging copy"
                )
            unfinished = path.with_suffix(".partial")
            unfinished.write_text(json.dumps(row | {"name": path.stem}))
            unfinished.replace(path)
        return json.loads(path.read_text())


def _version_of(work: Callable[..., Row]) -> Version:
    study = inspect.getfile(work.func if isinstance(work, partial) else work)
    return Version(*PRODUCT, *_HELPERS, Path(study))


def folder_for(work: Callable[..., Row], out: Path) -> Path:
    """The folder in which `cached_rows` keeps the rows of `work`."""
    return out / _version_of(work).digest


def _keep_quiet() -> None:
    """Print no warning. To disable logging would also keep the warnings out of each result."""
    logging.getLogger("transd").addHandler(logging.NullHandler())


def cached_rows(work: Callable[[Case], Row], cases: dict[str, Case], out: Path) -> list[Row]:
    """The row that `work` gives for each case, computed on all cores.

    Rows are stored under `out`, in a folder that is named by a digest of the source of transd, the shared
    helpers and the module that defines `work`. After any change to those, the study starts afresh.
    """
    version = _version_of(work)
    folder = out / version.digest
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}.json" for name in cases]
    print(f"{sum(map(Path.exists, paths))} of {len(paths)} rows are already in {folder}", flush=True)
    with ProcessPoolExecutor(initializer=_keep_quiet) as pool:
        return list(pool.map(version.row, paths, [partial(work, case) for case in cases.values()]))
