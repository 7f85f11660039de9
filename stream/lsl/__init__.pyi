from .choice import Choice as Choice
from .description import stream_info as stream_info
from .identity import Identity as Identity
from .ports import OUTLETS_A_BED as OUTLETS_A_BED, Ports as Ports
from .replay import Replay as Replay
from .samples import push as push
from .settings_file import SettingsFile as SettingsFile
from .side_stream import SideStream as SideStream
from .source import Absent as Absent, Connected as Connected, LslSource as LslSource, News as News, Received as Received
from .streams import (
    OWN_SOURCE_PREFIX as OWN_SOURCE_PREFIX,
    Look as Look,
    confine_to_loopback as confine_to_loopback,
    look_around as look_around,
    lsl as lsl,
    open_outlet as open_outlet,
    printable as printable,
    steady_clock as steady_clock,
)
