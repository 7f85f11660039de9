from .candidates import INPUTS as INPUTS, PLAIN as PLAIN
from .description import Rhythm as Rhythm
from .detector import Segment as Segment, SeizureDetector as SeizureDetector
from .judge import Scores as Scores, eligible as eligible, is_convulsive as is_convulsive
from .learner import Learner as Learner, lesson_in as lesson_in
from .levels import STEP_S as STEP_S
from .model import (
    Model as Model,
    Preset as Preset,
    Rules as Rules,
    load_model as load_model,
    parsed_model as parsed_model,
)
from .network import ABSENT as ABSENT, Network as Network, pooled as pooled
from .slots import CHANNEL as CHANNEL, KIND_OF as KIND_OF, NEEDS_BASELINE as NEEDS_BASELINE
from .tracker import OpenSeizure as OpenSeizure, SeizureTracker as SeizureTracker
from .watch import Measurement as Measurement
