from .draw_eeg import PAGE_S as PAGE_S, EegPages as EegPages
from .draw_trends import Course as Course, trend_figure as trend_figure
from .drawing import electrode_head as electrode_head, escaped as escaped, scalp_map as scalp_map, waveform as waveform
from .file_eeg import file_pages as file_pages
from .recorded_eeg import (
    recorded_layout as recorded_layout,
    recorded_reader as recorded_reader,
    recorded_trends as recorded_trends,
)
from .traces import TraceStore as TraceStore
from .trends import Trends as Trends
