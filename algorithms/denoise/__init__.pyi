from .cca import denoise_cca as denoise_cca
from .denoised import Denoised as Denoised
from .ictal import (
    denoise_tf_dss as denoise_tf_dss,
    denoise_tf_gevd as denoise_tf_gevd,
    dss_filters as dss_filters,
    gevd_filters as gevd_filters,
)
from .sobi_wavelet import denoise_sobi_wavelet as denoise_sobi_wavelet
from .time_frequency import mask_of as mask_of, masked_covariances as masked_covariances
from .wavelets import denoise_wavelet as denoise_wavelet
