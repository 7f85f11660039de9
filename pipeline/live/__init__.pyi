from .admission_record import RECORD_VERSION as RECORD_VERSION
from .bed import Bed as Bed
from .claim import default_folder as default_folder
from .monitoring import LiveBed as LiveBed, monitor as monitor
from .places import (
    bed_folder as bed_folder,
    ended_folder as ended_folder,
    last_ended_folder as last_ended_folder,
    present_folder as present_folder,
)
