from .journal import JOURNAL_NAME as JOURNAL_NAME, Journal as Journal, read_journal as read_journal
from .lsl import LslOutlets as LslOutlets
from .settings import (
    MqttSettings as MqttSettings,
    PageSettings as PageSettings,
    RecordingSettings as RecordingSettings,
    VideoSettings as VideoSettings,
)
from .sink import Sink as Sink
from .state_files import (
    read_state as read_state,
    read_typed as read_typed,
    replace_file as replace_file,
    set_aside as set_aside,
)
from .summary import (
    SeizureRecord as SeizureRecord,
    Tally as Tally,
    szcore_table as szcore_table,
    write_summary as write_summary,
)
from .terminal import Terminal as Terminal, clock_text as clock_text
from .worker import Worker as Worker
