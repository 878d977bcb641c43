"""The draws of a result as layered models."""

from collections.abc import Sequence
from typing import overload

import numpy as np
import xarray as xr

import forward
from forward.model import PROPERTIES
from transd.posterior.quantities import settings_of


class Models(Sequence[forward.Model]):
    """The models of all draws, chain after chain. Each is built when it is asked for."""

    def __init__(self, result: xr.DataTree) -> None:
        layers = result["layers"].dataset
        stored = [name for name in PROPERTIES if name in layers]
        self._columns = {name: layers[name].values.reshape(-1, layers.sizes["layer"]) for name in stored}
        settings = settings_of(result)
        fitted = [curve["spherical"] for curve in settings.get("dispersion", [])]
        self.spherical: bool = all(fitted) if fitted else settings.get("site", {}).get("spherical", False)
        """Whether they were fitted in a sphere. Surface waves decide, since they feel it most."""

    def __len__(self) -> int:
        return len(self._columns["vs"])

    @overload
    def __getitem__(self, index: int) -> forward.Model: ...

    @overload
    def __getitem__(self, index: slice) -> list[forward.Model]: ...

    def __getitem__(self, index: int | slice) -> forward.Model | list[forward.Model]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        used = np.isfinite(self._columns["vs"][index])
        model = forward.Model(**{name: column[index, used] for name, column in self._columns.items()})
        model.spherical = self.spherical
        return model

    def __repr__(self) -> str:
        return f"<{len(self):,} models>"
