from .arrays import Flags as Flags, Floats as Floats, Integers as Integers, as_signals as as_signals
from .denoise import (
    Denoised as Denoised,
    denoise_cca as denoise_cca,
    denoise_sobi_wavelet as denoise_sobi_wavelet,
    denoise_tf_dss as denoise_tf_dss,
    denoise_tf_gevd as denoise_tf_gevd,
    denoise_wavelet as denoise_wavelet,
)
from .electrodes import (
    POSITIONS as POSITIONS,
    derivation_of as derivation_of,
    electrode_named as electrode_named,
    label_parts as label_parts,
)
from .errors import InputError as InputError
from .jit import (
    add_scaled as add_scaled,
    aligned_empty as aligned_empty,
    compiled as compiled,
    dot as dot,
    kernel as kernel,
    kernel_count as kernel_count,
    kernel_folder as kernel_folder,
    ramp as ramp,
    stage_step as stage_step,
    step as step,
)
from .linalg import Separation as Separation
from .options import require_number as require_number
from .separation import (
    LIVE_METHODS as LIVE_METHODS,
    METHODS as METHODS,
    Separator as Separator,
    operations as operations,
    separate as separate,
)
from .state import Held as Held, Numbers as Numbers, hold as hold, numbers as numbers
from .wording import counted as counted
