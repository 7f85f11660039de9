from .clusters import Cluster as Cluster
from .finder import SpikeDetector as SpikeDetector
from .loading import load_spike_kernels as load_spike_kernels
from .matching import Matcher as Matcher
from .trigger import Firing as Firing, Trigger as Trigger
