"""Is the sensor sound, and does each event agree with the rest? No model of the ground is needed."""

from transd.inputs.screening.steps import screened, screened_functions

__all__ = ["screened", "screened_functions"]
