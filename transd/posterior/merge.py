"""Joins the frame and the chains' checkpoints into one NetCDF file, holding one checkpoint at a time."""

import io
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from forward.model import PROPERTIES
from transd.posterior.groups import UNITS, parameters
from transd.posterior.predictive import stride
from transd.posterior.quantities import ISOTROPIC
from transd.sampler.draws import properties_in
from transd.sampler.rates import Rates, rates_of
from transd.storage.checkpoints import Checkpoint, History

_DRAWS_AT_ONCE, _DEPTHS_PER_CHUNK = 500, 32
"""The shape of a compressed chunk. It takes 128 kB, so that a few depths can be read without the others."""


def merge(frame: Path, histories: Mapping[int, History], target: Path, *, finished: bool) -> None:
    """Write a result from the chains' checkpoints, by chain number. All are cut to the shortest chain."""
    shutil.copyfile(frame, target)
    with (
        xr.open_datatree(io.BytesIO(frame.read_bytes()), engine="h5netcdf") as known,
        appending(target) as file,
    ):
        writer = _Writer(file, known, histories)
        for row, history in enumerate(histories.values()):
            for checkpoint in history:
                writer.add(row, checkpoint)
            writer.close_chain(checkpoint)
        writer.close()
        file.attrs["finished"] = int(finished)
        file.attrs["iterations"] = min(history.iteration for history in histories.values())
        file.attrs["cpu_seconds"] = writer.cpu_seconds


class _DeferringFile(io.FileIO):
    """A file that holds back write errors, since HDF5 cannot close a file after one, and may crash."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return 0


@contextmanager
def appending(path: Path) -> Iterator[h5netcdf.File]:
    with _DeferringFile(path, "r+") as raw:
        try:
            with h5netcdf.File(raw, "r+", rdcc_nbytes=2**21) as file:
                yield file
        finally:
            if raw.error:
                raise raw.error


class _Writer:
    """Appends the chains' groups to a result. Each variable is made when its first values arrive."""

    def __init__(self, file: h5netcdf.File, frame: xr.DataTree, histories: Mapping[int, History]) -> None:
        self.file, self.prior = file, frame["prior"].to_dataset()
        self.observed = frame["observed_data"].to_dataset() if "observed_data" in frame else xr.Dataset()
        self.noise = [name for data in self.observed.values() for name in data.attrs["noise"].split()]
        traces = frame["whitened_residuals"].dims if "whitened_residuals" in frame else ()
        self.whitened = [name for name in self.observed if f"{name}_residual" in traces]
        self.chains = np.array(list(histories))
        self.draws = min(history.draws for history in histories.values())
        self.stride = self._stride(histories.values(), int(frame.attrs["chains"]))
        self.cpu_seconds = 0.0
        self._rates: list[Rates] = []
        self._anisotropic = np.zeros(self.prior.sizes["depth"])
        self._variables: dict[tuple[str, str], Any] = {}

        draws = np.arange(self.draws)
        self._group("posterior", draw=draws, depth=self.prior["depth"])
        self._group("layers", draw=draws)
        self._group("sample_stats", draw=draws)
        if self.observed:
            coords = {str(name): values for name, values in self.observed.coords.items()}
            own = {self._datum(data) for data in self.observed.values()}
            self._group("log_likelihood", draw=draws, **{k: v for k, v in coords.items() if k in own})
            self._group("posterior_predictive", draw=draws[:: self.stride], **coords)
        if self.whitened:
            self._group("whitened_residuals", draw=draws[:: self.stride])

    def _stride(self, histories: Collection[History], chains: int) -> int:
        """The spacing of the draws for which every chain has stored a replicate."""
        values = sum(data.size for data in self.observed.values())
        step = stride(max(history.draws for history in histories), chains, values)
        for history in histories if values else ():
            stored = np.concatenate([part.replicated for part in history.parts])
            while step < self.draws and not np.isin(np.arange(0, self.draws, step), stored).all():
                step *= 2
        return step

    def add(self, row: int, checkpoint: Checkpoint) -> None:
        draws = checkpoint.draws[: max(0, self.draws - checkpoint.first_draw)]
        for start in range(0, draws.size, _DRAWS_AT_ONCE):
            self._add_draws(row, checkpoint.first_draw + start, draws[start : start + _DRAWS_AT_ONCE])
        numbers = checkpoint.replicates["draw"]
        replicates = checkpoint.replicates[(numbers % self.stride == 0) & (numbers < self.draws)]
        for name, data in self.observed.items() if replicates.size else ():
            auxiliary = " ".join(str(coord) for coord in data.coords if coord not in data.dims)
            attrs = data.attrs | ({"coordinates": auxiliary} if auxiliary else {})
            start = replicates["draw"][0] // self.stride
            self._put("posterior_predictive", str(name), data.dims, attrs, row, start, replicates[name])
            if name in self.whitened:
                attrs, values = (
                    {"units": "1", "coordinates": f"{name}_trace {name}_lag"},
                    replicates[f"{name}_whitened"],
                )
                self._put("whitened_residuals", str(name), (f"{name}_residual",), attrs, row, start, values)

    def _add_draws(self, row: int, start: int, draws: np.ndarray) -> None:
        for name, values in parameters(draws, self.prior["depth"].values, self.noise).items():
            attrs = {"units": UNITS[name]} if name in UNITS else self.prior[name].attrs
            self._put("posterior", name, ("depth",)[: values.ndim - 1], attrs, row, start, values)
            if name in ISOTROPIC:
                self._anisotropic += np.sum(values != ISOTROPIC[name], axis=0)
        for name in properties_in(draws):
            self._put("layers", name, ("layer",), {"units": PROPERTIES[name].units}, row, start, draws[name])
        for name, values in (
            ("lp", draws["log_prior"] + draws["log_likelihood"]),
            ("total_log_likelihood", draws["log_likelihood"]),
        ):
            self._put("sample_stats", name, (), {"units": "1"}, row, start, values)
        edge = 0
        for key, data in self.observed.items():
            values = draws["pointwise"][:, edge : (edge := edge + data.attrs["data_count"])]
            self._put("log_likelihood", str(key), (self._datum(data),), {"units": "1"}, row, start, values)

    def close_chain(self, last: Checkpoint) -> None:
        self.cpu_seconds += last.cpu_seconds
        self._rates.append(rates_of(last.state))

    def close(self) -> None:
        moves = sorted({move for rates in self._rates for move in rates.acceptance})
        self._group("tempering", move=np.array(moves, object))
        for row, rates in enumerate(self._rates):
            by_move = [rates.acceptance.get(move, np.full_like(rates.beta, np.nan)) for move in moves]
            for name, value in (rates._asdict() | {"acceptance": np.transpose(by_move)}).items():
                values = np.asarray(value)
                dims = ("rung", "move")[: values.ndim]
                self._variable("tempering", name, dims, {"units": "1"}, values)[row] = values
        for name in ISOTROPIC.keys() & self.prior.keys():
            self._group("probability", depth=self.prior["depth"])
            shares = self._anisotropic / (self.draws * self.chains.size)
            self.file["probability"].create_variable(name, ("depth",), data=shares).attrs["units"] = "1"

    @staticmethod
    def _datum(data: xr.DataArray) -> str:
        """Waveforms are fitted as spectra but shown in time, so their data need a dimension of their own."""
        return str(data.dims[0]) if data.shape == (data.attrs["data_count"],) else f"{data.name}_datum"

    def _group(self, name: str, **coords: np.ndarray | xr.DataArray) -> None:
        group = self.file[name] if name in self.file.groups else self.file.create_group(name)
        for key, given in {"chain": self.chains, **coords}.items():
            coord = given if isinstance(given, xr.DataArray) else xr.Variable(key, given, fastpath=True)
            if coord.dims[0] not in group.dimensions:
                group.dimensions[coord.dims[0]] = coord.size
            text = coord.dtype.kind in "OUT"
            dtype = np.dtype(object, metadata={"vlen": str}) if text else coord.dtype
            variable = group.create_variable(key, coord.dims, dtype)
            variable[:] = coord.values.astype(dtype)
            variable.attrs.update(coord.attrs)

    def _put(
        self, group: str, name: str, dims: tuple, attrs: dict, row: int, start: int, values: np.ndarray
    ) -> None:
        """Write the values of some draws of one chain. `dims` are the dimensions after chain and draw."""
        variable = self._variable(group, name, ("draw", *dims), attrs, values)
        variable[row, start : start + len(values)] = values

    def _variable(self, path: str, name: str, dims: tuple, attrs: dict, values: np.ndarray) -> Any:
        if (path, name) not in self._variables:
            group, packing = self.file[path], {}
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in group.dimensions:
                    group.dimensions[dim] = size
            if dims[-1:] in (("depth",), ("layer",)):  # Steps and padding shrink to almost nothing.
                chunks = (1, min(self.draws, _DRAWS_AT_ONCE), min(values.shape[-1], _DEPTHS_PER_CHUNK))
                packing = {"chunks": chunks, "compression": "gzip", "compression_opts": 1}
            self._variables[path, name] = group.create_variable(
                name, ("chain", *dims), values.dtype, **packing
            )
            self._variables[path, name].attrs.update(attrs)
        return self._variables[path, name]
