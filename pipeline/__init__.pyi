from .analysed_folder import holds_analysis as holds_analysis
from .analysis import Analysis as Analysis, Result as Result, analyze as analyze
from .engine import Engine as Engine, Output as Output
from .folder_lock import claim_folder as claim_folder, make_folder as make_folder, writing_to as writing_to
from .live import LiveBed as LiveBed, monitor as monitor
from .measuring import measurements_of as measurements_of
from .results import Results as Results, open_results as open_results, reading as reading
from .reviewing import Review as Review
from .settings import (
    Settings as Settings,
    is_path as is_path,
    key_of as key_of,
    read_toml as read_toml,
    stage_parts as stage_parts,
    updated as updated,
)
from .stages import gather as gather
from .warming import varied_settings as varied_settings, warm_up as warm_up
