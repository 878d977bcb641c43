"""What may a run file hold, and how is it read?"""

from transd.runfile.loading import RunSource, load_settings
from transd.runfile.schema import Settings

__all__ = ["RunSource", "Settings", "load_settings"]
