"""The sections that a run file may have."""

from typing import Any

from pydantic import Field, model_validator

from transd.datatypes import DataSections
from transd.settings.execution import Execution
from transd.settings.inversion import Moho, Output, Prior, Sampler, Site, Synthetic
from transd.settings.methods import HK, RF, AbsoluteVp, Linear, Neighbours, Published


class Settings(DataSections):
    """A whole run file."""

    station: str | None = None
    """The station's name in results. By default it is read from the data."""
    site: Site = Site()
    prior: Prior = Prior()
    synthetic: Synthetic = Synthetic()
    moho: Moho = Moho()
    sampler: Sampler = Sampler()
    output: Output = Output()
    execution: Execution = Execution()
    rf: RF = RF()
    hk: HK = HK()
    absolute_vp: AbsoluteVp = AbsoluteVp()
    neighbours: Neighbours = Neighbours()
    linear: Linear = Linear()
    published: list[Published] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _with_synthetic_defaults(cls, table: Any) -> Any:
        known, stated = table.get("synthetic"), table.get("prior", {})
        if isinstance(known, dict) and isinstance(stated, dict):
            return table | {
                "prior": {k: v for k, v in known.items() if k in Synthetic.model_fields and v} | stated
            }
        return table
