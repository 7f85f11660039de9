from .inputs import find_inputs as find_inputs
from .job import Outcome as Outcome
from .run import REPORT as REPORT, run_batch as run_batch
