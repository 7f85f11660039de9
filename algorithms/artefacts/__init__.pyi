from . import frame as frame
from .eye_field import EyeField as EyeField
from .eye_filter import EyeFilter as EyeFilter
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
