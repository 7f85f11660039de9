from .operation_counts import operations as operations
from .registry import LIVE_METHODS as LIVE_METHODS, METHODS as METHODS, separate as separate
from .sliding import (
    SLIDING_LAG_S as SLIDING_LAG_S,
    ComponentFollower as ComponentFollower,
    SlidingWindow as SlidingWindow,
)
from .sobi import sobi_ro as sobi_ro
from .transformer import Separator as Separator
