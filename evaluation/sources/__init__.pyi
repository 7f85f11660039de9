from .cortex import Cortex as Cortex, even_directions as even_directions, position_of as position_of, site_of as site_of
from .head import (
    PAPERS_32 as PAPERS_32,
    SITE_POSITIONS as SITE_POSITIONS,
    SITES as SITES,
    TEN_TWENTY as TEN_TWENTY,
    Head as Head,
    Spheres as Spheres,
    head_model as head_model,
    montage_matrix as montage_matrix,
    whole_head as whole_head,
)
from .localisation import (
    Roc as Roc,
    localisation_error_mm as localisation_error_mm,
    localisation_roc as localisation_roc,
)
from .music import exso_music as exso_music
from .sparse_currents import CorticalCurrents as CorticalCurrents, svb_sccd as svb_sccd
