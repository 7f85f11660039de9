from .eye_field import EyeField as EyeField, map_traits as map_traits
from .eye_filter import EyeFilter as EyeFilter
from .frame import (
    ANALYSIS as ANALYSIS,
    BEAT as BEAT,
    CAUSES as CAUSES,
    DONE as DONE,
    EYES_STALE as EYES_STALE,
    JUMPED as JUMPED,
    MUSCLE_STALE as MUSCLE_STALE,
    NOT_FINITE as NOT_FINITE,
    POPPING as POPPING,
    START as START,
    SYNTHESIS as SYNTHESIS,
    Frame as Frame,
    Stages as Stages,
    clean_hop as clean_hop,
)
from .framing import Framing as Framing, hann as hann
from .heart_beats import qrs_wavelet as qrs_wavelet
from .heart_field import HeartField as HeartField
from .heart_filter import HeartFilter as HeartFilter
from .muscle_filter import MuscleFilter as MuscleFilter
from .overlap import Overlap as Overlap, give_out as give_out, take_in as take_in
from .pop_filter import PopFilter as PopFilter, PopWatch as PopWatch, watch_for_pops as watch_for_pops
from .sharpness import running_mean as running_mean
from .tape import Tape as Tape
from .verdicts import Judge as Judge, Verdict as Verdict, is_heartbeat as is_heartbeat
