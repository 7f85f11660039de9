from .cleaner import (
    Cleaned as Cleaned,
    Cleaner as Cleaner,
    check_size as check_size,
    joined as joined,
    joined_runs as joined_runs,
)
from .components import Components as Components
from .conditioning import (
    LARGEST_UV as LARGEST_UV,
    Conditioner as Conditioner,
    Decimator as Decimator,
    is_missing as is_missing,
)
from .denoisers import RunningDenoiser as RunningDenoiser
from .mne_raw import clean_raw as clean_raw
from .protocol import Block as Block, Denoiser as Denoiser
