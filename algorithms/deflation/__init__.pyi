from .methods import (
    COLD_SWEEPS as COLD_SWEEPS,
    DELLR_STEPS as DELLR_STEPS,
    WARM_ALPHA as WARM_ALPHA,
    WARM_SWEEPS as WARM_SWEEPS,
    Window as Window,
    deflate as deflate,
    dellr as dellr,
    psaud as psaud,
    saud as saud,
)
