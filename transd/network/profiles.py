"""The draws of a station as profiles, and how one is adjusted to other values of the fields."""

from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from transd.errors import InputError
from transd.network.fields import LID, fields_of

_MOST_DRAWS = 4000
"""The draws of a station that are used. A design choice, of ten times the effective ones of a default run."""


class Profiles(NamedTuple):
    """Draws along the first axis. Depths count from the station, and a profile is NaN below its run's end."""

    fields: np.ndarray
    moho_depth: np.ndarray
    basement_depth: np.ndarray
    lab_depth: np.ndarray
    vs: np.ndarray
    vpvs: np.ndarray

    @classmethod
    def of(cls, result: xr.DataTree, group: str, elevation: float, depth: np.ndarray) -> Self:
        """The draws of the group "posterior" or "prior", with their profiles on the survey's `depth`."""
        if "vpvs" not in result[group]:
            raise InputError(f"{result.attrs['station']}: its result is too old to combine; invert it again")
        kept = result[group].to_dataset().sel(draw=draws_used(result, group))
        names = ("vs", "vpvs", "moho_depth", "basement_depth", "lab_depth", "crust_vs", "crust_vpvs")
        draws = {name: np.concatenate(kept.get(name, np.nan * kept["moho_depth"]).values) for name in names}
        own = kept["depth"].values
        cell = np.minimum(np.rint(depth / own[1]).astype(int), own.size - 1)
        profiles = (
            np.where(depth <= own[-1], draws[name][:, cell], np.nan).astype("f4") for name in names[:2]
        )
        return cls(fields_of(draws, own, elevation), *(draws[name] for name in names[2:5]), *profiles)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, chosen: np.ndarray) -> Self:
        return type(self)(*(values[chosen] for values in self))

    def with_fields(self, fields: np.ndarray, moho: np.ndarray, depth: np.ndarray) -> Self:
        """All draws, adjusted. Their profiles are on `depth`."""
        vs, vpvs = self.adjusted(depth, np.arange(moho.size), fields, moho, depth)
        return type(self)(fields, moho, np.minimum(self.basement_depth, moho), self.lab_depth, vs, vpvs)

    def adjusted(
        self,
        own_depth: np.ndarray,
        chosen: np.ndarray,
        fields: np.ndarray,
        moho: np.ndarray,
        depth: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Vs and Vp/Vs of the `chosen` draws at `depth`, once they have these `fields` and this `moho`.

        The crust is stretched, and the mantle gives way. The velocities are scaled by a factor that is smooth
        within the crust, and fades out under the lid. All else about a draw stays, such as its basin.
        """
        bottom, moho = np.float32(own_depth[-1]), moho[..., None].astype("f4")
        old, depth = self.moho_depth[chosen][..., None].astype("f4"), depth.astype("f4")
        height, in_crust = depth / moho, depth < moho
        in_mantle = depth + (old - moho) * (bottom - depth) / np.maximum(bottom - moho, 1)
        cell = np.rint(np.where(in_crust, height * old, in_mantle) / np.float32(own_depth[1]))
        flat = chosen[..., None] * own_depth.size + np.clip(cell, 0, own_depth.size - 1).astype(int)
        _, mean, vpvs, upper, lower, mantle = np.moveaxis(fields - self.fields[chosen], -1, 0)[
            ..., None
        ].astype("f4")
        # The parabola whose means over the thirds of the crust are `upper`, −(`upper` + `lower`) and `lower`.
        x = 3 * height - 1.5
        shape = (lower - upper) / 2 * x + (upper + lower) * (1.5 * x * x - 1.125)
        fading = np.clip(2 - (depth - moho) / LID, 0, 1)
        blank = np.where((depth < 0) | (depth > bottom), np.float32(np.nan), 0)
        vs = self.vs.take(flat) * np.exp(np.where(in_crust, mean + shape, mantle * fading)) + blank
        return vs, self.vpvs.take(flat) * np.where(in_crust, np.exp(vpvs), 1) + blank


def draws_used(result: xr.DataTree, group: str) -> np.ndarray:
    """The numbers of the draws of each chain that are used. They are among those that have residuals."""
    has_residuals = group == "posterior" and "whitened_residuals" in result.children
    stored = result["whitened_residuals" if has_residuals else group].dataset
    return stored["draw"].values[:: -(-stored.sizes["chain"] * stored.sizes["draw"] // _MOST_DRAWS)]
