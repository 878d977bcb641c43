from .api.check import check as check
from .api.classical import absolute_vp as absolute_vp
from .api.classical import compare as compare
from .api.classical import harmonics as harmonics
from .api.classical import hk as hk
from .api.classical import hv as hv
from .api.classical import linear as linear
from .api.classical import rf as rf
from .api.prediction import log_likelihood as log_likelihood
from .api.prediction import predict as predict
from .api.results import export as export
from .api.results import models as models
from .api.results import plot as plot
from .api.results import summary as summary
from .api.results import to_arviz as to_arviz
from .api.results import write_report as write_report
from .api.run import run as run
from .api.survey import survey as survey
from .datatypes.user import Data as Data
from .errors import InputError as InputError
from .inputs.download.fetching import fetch as fetch
from .inputs.tables.model96 import write_model96 as write_model96
from .inputs.tables.models import read_model as read_model
from .parallel.stopping import Stopped as Stopped
from .posterior.opening import open_result as open_result
from .synthetics.station import synth as synth

__version__: str
