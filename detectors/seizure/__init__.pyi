from .learner import Learner as Learner, features_of as features_of, lesson_in as lesson_in
from .levels import EPOCH_S as EPOCH_S, STEP_S as STEP_S
from .tracker import THRESHOLDS as THRESHOLDS, SeizureTracker as SeizureTracker
from .watch import EpochWatcher as EpochWatcher, Finding as Finding
