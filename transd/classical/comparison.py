"""The table that compares all estimates of the crust in a folder: posterior, classical and published."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic_core import to_jsonable_python

from transd.classical.results import LABELS, SYMBOLS, UNITS, Z_95, Estimate
from transd.errors import InputError
from transd.inputs.files import listed
from transd.settings.methods import Published
from transd.storage.formats import CLASSICAL, COMPARISON, RESULT
from transd.storage.netcdf import open_netcdf

METHODS = ("hk", "hv", "absolute-vp", "linear")
"""The classical methods that estimate the crust. Each stores its result as NAME.nc."""
_IN_POSTERIOR = ("moho_depth", "crust_vp", "crust_vs", "crust_vpvs")
"""The posterior's names for the four parameters."""


def compare(
    folder: Path, verdict_of: Callable[[xr.DataTree], str], published: Sequence[Published] | None = None
) -> xr.Dataset:
    """Compare the results in `folder` with each other and with published values, on (source, parameter).

    `verdict_of` says why a run has not converged. Without `published`, the `[[published]]` tables stored with
    the newest result are used.
    """
    paths = [path for name in ("posterior", *METHODS) if (path := folder / f"{name}.nc").is_file()]
    if not paths:
        raise InputError(
            f"{folder}: holds no result; write one with `transd run`, `hk`, `hv`, `absolute-vp` or `linear`"
        )
    stored = {path: open_netcdf(path, RESULT if path.stem == "posterior" else CLASSICAL) for path in paths}
    estimates = {path.stem: _stored_estimate(path, result) for path, result in stored.items()}
    if paths[0].stem == "posterior" and (verdict := verdict_of(stored[paths[0]])):
        estimates["posterior"] = estimates["posterior"]._replace(reliable=False, warnings=verdict)
    if published is None:
        newest = stored[max(paths, key=lambda path: path.stat().st_mtime)]
        settings = json.loads(newest.attrs.get("settings", "{}"))
        published = [Published(**table) for table in settings.get("published", [])]
    uses = Counter(list(estimates))
    for entry in published:
        uses[entry.name] += 1
        name = entry.name if uses[entry.name] == 1 else f"{entry.name} ({uses[entry.name]})"
        estimates[name] = _published_estimate(entry)
    stations = sorted({result.attrs.get("station", "") for result in stored.values()} - {""})
    warning = f"the results are of different stations: {', '.join(stations)}" if len(stations) > 1 else ""
    warning = warning or "\n".join(_other_inputs({path.stem: result for path, result in stored.items()}))
    return _table(estimates).assign_attrs(
        station=", ".join(stations), warnings=warning, format_version=COMPARISON.version
    )


def _other_inputs(results: Mapping[str, xr.DataTree]) -> Iterator[str]:
    """Name the records that a method has read and the first result has not. It may have read fewer."""
    hashes = {
        name: json.loads(r.attrs["input_hashes"]) for name, r in results.items() if "input_hashes" in r.attrs
    }
    first = min(hashes, key=lambda name: (name != "posterior", -len(hashes[name])), default="")
    for name, files in hashes.items():
        known = set(hashes[first].values())
        if others := [Path(file).name for file, digest in files.items() if digest not in known]:
            yield f"{name} is of other data than {first}, which lacks or differs in {listed(others, 3)}"


def as_text(table: xr.Dataset) -> list[list[str]]:
    """The table as rows of text, of which the first holds the headings."""
    cells = np.column_stack([table["source"], table["text"], table["summary"]])
    return [["", *LABELS.values(), "Verdict"], *cells.tolist()]


def as_dict(table: xr.Dataset) -> dict[str, Any]:
    """The fields that `--json` prints."""
    summary = {
        "format_version": table.attrs["format_version"],
        "station": table.attrs["station"],
        "reference": table.attrs["reference"] or None,
        "warnings": table.attrs["warnings"].splitlines(),
        "estimates": [_row_as_dict(table.sel(source=source)) for source in table["source"].values],
    }
    return to_jsonable_python(summary, inf_nan_mode="null")


def _row_as_dict(row: xr.Dataset) -> dict[str, Any]:
    return {
        "source": row["source"].item(),
        **row["value"].to_series().to_dict(),
        **{name: row[name].to_series().to_dict() for name in ("error", "lower", "upper", "deviation")},
        "verdict": {name: word or None for name, word in row["verdict"].to_series().items()},
        "reliable": row["reliable"].item(),
        "warnings": row["warnings"].item().splitlines(),
        "note": row["note"].item(),
    }


def remarks(table: xr.Dataset, kind: str) -> list[str]:
    """The lines of every source's "warnings" or "note", as `kind` says, each headed by the source's name."""
    texts = zip(table["source"].values, table[kind].values, strict=True)
    lines = [f"{source}: {line}" for source, text in texts for line in text.splitlines()]
    return table.attrs.get(kind, "").splitlines() + lines


def _stored_estimate(path: Path, result: xr.DataTree) -> Estimate:
    try:
        estimate = _posterior_estimate(result) if path.stem == "posterior" else Estimate.read(result)
    except KeyError as error:
        raise InputError(f"{path}: not a result of transd, as it lacks {error}; move it away") from None
    if estimate.assumed == "vp":  # Otherwise H-κ would differ from every method that finds another Vp.
        estimate = estimate.with_uncertain_vp()
        estimate = estimate._replace(note=f"{estimate.note} The latter is shown.")
    return estimate if estimate.reliable else estimate._replace(note="")


def _posterior_estimate(result: xr.DataTree) -> Estimate:
    draws = np.array([result["posterior"][name].values for name in _IN_POSTERIOR], dtype=float)
    value, error = np.median(draws, axis=(1, 2)), draws.std(axis=(1, 2))
    fixed = error < 1e-5 * value
    interval = np.quantile(draws, [0.025, 0.975], axis=(1, 2))
    return Estimate(value, np.where(fixed, 0, error), interval, assumed="vpvs" if fixed[3] else "")


def _published_estimate(entry: Published) -> Estimate:
    value = np.array([getattr(entry, name) for name in UNITS], float)
    error = np.array([getattr(entry, f"{name}_error") for name in UNITS], float)
    # Any two of Vp, Vs and Vp/Vs give the third. It gets no error, which would need their correlation.
    _, vp, vs, vpvs = value
    value = np.where(np.isnan(value), [np.nan, vs * vpvs, vp / vpvs, vp / vs], value)
    return Estimate(value, error, value + Z_95 * np.array([-error, error]))


def _table(estimates: Mapping[str, Estimate]) -> xr.Dataset:
    """Judge each estimate against the reference: the posterior, else H-V, else the first reliable one."""
    reliable = [source for source, estimate in estimates.items() if estimate.reliable]
    name = min(reliable, key=lambda source: source not in ("posterior", "hv"), default="")
    reference, rows = estimates[name] if reliable else None, list(estimates.values())
    verdicts = [list(_verdicts(row, reference)) for row in rows]
    dims = ["source", "parameter"]
    variables = {
        "value": (dims, [row.value for row in rows]),
        "error": (dims, [row.error for row in rows]),
        "lower": (dims, [row.interval[0] for row in rows]),
        "upper": (dims, [row.interval[1] for row in rows]),
        "deviation": (dims, [_deviation(row, reference) for row in rows]),
        "verdict": (dims, verdicts),
        "text": (dims, [[row.text(parameter) for parameter in UNITS] for row in rows]),
        "summary": ("source", [_overall_verdict(of_row) for of_row in verdicts]),
        "reliable": ("source", [row.reliable for row in rows]),
        "warnings": ("source", [row.warnings for row in rows]),
        "note": ("source", [row.note for row in rows]),
    }
    return xr.Dataset(variables, {"source": list(estimates), "parameter": list(UNITS)}, {"reference": name})


def _deviation(row: Estimate, reference: Estimate | None) -> np.ndarray:
    """The difference from the reference, in standard errors.

    An interval may be asymmetric, so each error is taken from the side that faces the other estimate.
    """
    if reference is None:
        return np.full(len(UNITS), np.nan)
    difference = row.value - reference.value
    below, above = np.nan_to_num(abs(row.interval - row.value))
    reference_below, reference_above = np.nan_to_num(abs(reference.interval - reference.value))
    half_width = np.where(difference > 0, np.hypot(below, reference_above), np.hypot(above, reference_below))
    return Z_95 * difference / np.where(half_width > 1e-6, half_width, np.nan)


def _verdicts(row: Estimate, reference: Estimate | None) -> Iterator[str]:
    """A word for each parameter, or an empty string where it cannot be compared."""
    for name, deviation in zip(UNITS, _deviation(row, reference), strict=True):
        if name == row.assumed:
            yield "assumed"
        elif not row.reliable:
            yield "unreliable"
        elif row is reference:
            yield "reference"
        elif reference is None or name == reference.assumed or np.isnan(deviation):
            yield ""
        else:
            yield "agrees" if abs(deviation) <= Z_95 else "differs"


def _overall_verdict(verdicts: Sequence[str]) -> str:
    pairs = zip(SYMBOLS.values(), verdicts, strict=True)
    if differing := [symbol for symbol, verdict in pairs if verdict == "differs"]:
        return f"differs in {', '.join(differing)}"
    return next((word for word in ("unreliable", "reference", "agrees") if word in verdicts), "not compared")
