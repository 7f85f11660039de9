from .background import Background as Background
from .fields import Fields as Fields, unit_rows as unit_rows
from .loading import load_epileptic_kernels as load_epileptic_kernels
from .recent import Recent as Recent
from .rhythms import WINDOW_S as WINDOW_S, Rhythm as Rhythm, RhythmFinder as RhythmFinder
from .spike_trains import SpikeTrain as SpikeTrain, TrainFinder as TrainFinder
from .spikes import SpikeLibrary as SpikeLibrary
from .transients import samples_to_drop as samples_to_drop
from .weighing import Weigher as Weigher, hold_down as hold_down
from .wiener import Sources as Sources, Wiener as Wiener
