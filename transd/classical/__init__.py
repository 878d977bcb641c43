"""What do the classical methods say? Receiver functions, stacks, absolute Vp and a linearised inversion.

The names here are what the rest of transd builds on. Users call the functions of `transd.api.classical`.
"""

from transd.classical.rf.migration import DepthTrace, reference_model, to_depth
from transd.classical.rf.selection import receiver_functions
from transd.classical.stacking.constraint import HVConstraint, hv_constraint

__all__ = ["DepthTrace", "HVConstraint", "hv_constraint", "receiver_functions", "reference_model", "to_depth"]
