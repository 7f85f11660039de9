from .bed import Bed as Bed
from .warming import warm_up as warm_up
