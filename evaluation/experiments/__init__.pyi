from .absolute_sum import DETECTOR as DETECTOR
from .experiment import Experiment as Experiment, Plan as Plan, summarise as summarise
from .eyes import EYES as EYES
from .ictal import ICTAL as ICTAL
from .output import as_json as as_json, markdown as markdown, png as png, require_plotting as require_plotting
from .spikes import COMPARISON as COMPARISON, PSAUD as PSAUD
