from .detector import Segment as Segment, SeizureDetector as SeizureDetector
from .learner import Learner as Learner, lesson_in as lesson_in
from .levels import STEP_S as STEP_S
from .tracker import OpenSeizure as OpenSeizure
