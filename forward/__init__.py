"""Wave physics: a layered model in, predictions out. Units are km, s, km/s, g/cm³, s/km and Hz."""

from forward.body.plane_wave import plane_wave_response
from forward.body.polarisation import receiver_function
from forward.body.sphere import flattened
from forward.body.three_component import three_component_response
from forward.model import Model
from forward.surface.velocities import dispersion, ellipticity

__all__ = [
    "Model",
    "dispersion",
    "ellipticity",
    "flattened",
    "plane_wave_response",
    "receiver_function",
    "three_component_response",
]
