from .analysis import analyze as analyze, engine_facts as engine_facts
from .folder_lock import claim_folder as claim_folder, make_folder as make_folder, writing_to as writing_to
from .settings import (
    Settings as Settings,
    is_path as is_path,
    key_of as key_of,
    load_settings as load_settings,
    read_toml as read_toml,
    updated as updated,
)
