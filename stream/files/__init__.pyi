from .readers import (
    READERS as READERS,
    companions as companions,
    file_and_stream as file_and_stream,
    main_files as main_files,
    open_recording as open_recording,
)
from .recording import SHORTEST_S as SHORTEST_S, Gap as Gap, Recording as Recording
