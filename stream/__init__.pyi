from .blocks import Blocks as Blocks
from .channels import (
    Channel as Channel,
    ChannelSettings as ChannelSettings,
    Layout as Layout,
    describe_channels as describe_channels,
    one_line as one_line,
    redundant_rows as redundant_rows,
)
from .checked import Checked as Checked, Within as Within, checked_value as checked_value, suggestion as suggestion
from .chunk import Chunk as Chunk
from .cleaning import (
    Block as Block,
    Cleaned as Cleaned,
    Components as Components,
    Denoiser as Denoiser,
    clean_raw as clean_raw,
)
from .montages import Montage as Montage, Trace as Trace, montages_of as montages_of, short_name as short_name
from .settings import (
    CleaningSettings as CleaningSettings,
    ConditioningSettings as ConditioningSettings,
    SourceSettings as SourceSettings,
)
