from .admission_folder import default_folder as default_folder
from .bed import Bed as Bed
from .monitoring import LiveBed as LiveBed, monitor as monitor
from .warming import warm_up as warm_up
