"""The sections that a run file may have."""

from pydantic import Field

from transd.datatypes import DataSections
from transd.settings.execution import Execution
from transd.settings.inversion import Moho, Output, Prior, Sampler, Site
from transd.settings.methods import HK, RF, AbsoluteVp, Linear, Published


class Settings(DataSections):
    """A whole run file."""

    station: str | None = None
    """The station's name in results. By default it is read from the data."""
    site: Site = Site()
    prior: Prior = Prior()
    moho: Moho = Moho()
    sampler: Sampler = Sampler()
    output: Output = Output()
    execution: Execution = Execution()
    rf: RF = RF()
    hk: HK = HK()
    absolute_vp: AbsoluteVp = AbsoluteVp()
    linear: Linear = Linear()
    published: list[Published] = Field(default_factory=list)
