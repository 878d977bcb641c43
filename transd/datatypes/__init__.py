"""The kinds of data that can be fitted. Each has a module, with its run-file section and its misfit."""

from pydantic import Field

from transd.datatypes.constraint import Constraint
from transd.datatypes.dispersion import Dispersion
from transd.datatypes.ellipticity import Ellipticity
from transd.datatypes.hv_stack import HVStack
from transd.datatypes.receiver_functions import ReceiverFunctions
from transd.datatypes.waveforms import Waveforms
from transd.settings.base import Section


class DataSections(Section):
    """The sections of a run file that hold data. Their terms are evaluated in this order."""

    waveforms: list[Waveforms] = Field(default_factory=list)
    receiver_functions: list[ReceiverFunctions] = Field(default_factory=list)
    dispersion: list[Dispersion] = Field(default_factory=list)
    ellipticity: list[Ellipticity] = Field(default_factory=list)
    hv: HVStack | None = None
    constraint: list[Constraint] = Field(default_factory=list)
