from .behind import Behind as Behind
from .cadence import present_second as present_second, until_next_second_s as until_next_second_s
from .fan_out import STAGE_FAULTS as STAGE_FAULTS, Sinks as Sinks, fault_text as fault_text, stage_names as stage_names
from .journal import (
    JOURNAL_NAME as JOURNAL_NAME,
    LAST_ID as LAST_ID,
    Journal as Journal,
    extend_journal as extend_journal,
    read_journal as read_journal,
    write_summary as write_summary,
)
from .lsl import LslOutlets as LslOutlets
from .page_address import FIRST_PAGE_PORT as FIRST_PAGE_PORT, page_link as page_link
from .probability_table import (
    PROBABILITY_NAME as PROBABILITY_NAME,
    ProbabilityTable as ProbabilityTable,
    join_probabilities as join_probabilities,
    read_probabilities as read_probabilities,
)
from .recent_eeg import GLIMPSE_S as GLIMPSE_S, RecentEeg as RecentEeg
from .rig import OUTLETS_FOR_RIGS as OUTLETS_FOR_RIGS, RigOutlets as RigOutlets
from .settings import (
    MqttSettings as MqttSettings,
    NotifySettings as NotifySettings,
    OutletSettings as OutletSettings,
    PageSettings as PageSettings,
    RecordingSettings as RecordingSettings,
    VideoSettings as VideoSettings,
)
from .sink import InlineSink as InlineSink, Sink as Sink
from .state_files import (
    Mark as Mark,
    peek_state as peek_state,
    read_state as read_state,
    read_typed as read_typed,
    replace_file as replace_file,
    set_aside as set_aside,
)
from .terminal import Terminal as Terminal, clock_text as clock_text
from .trend_table import (
    TRENDS_NAME as TRENDS_NAME,
    TrendTable as TrendTable,
    join_trends as join_trends,
    read_trends as read_trends,
)
from .worker import Worker as Worker, show_thread_name as show_thread_name
