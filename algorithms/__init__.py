"""Array in, array out: separation and denoising. Arrays are channels × samples."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [
    "LIVE_METHODS",
    "METHODS",
    "Denoised",
    "InputError",
    "Separation",
    "Separator",
    "denoise_cca",
    "denoise_sobi_wavelet",
    "denoise_tf_dss",
    "denoise_tf_gevd",
    "denoise_wavelet",
    "operations",
    "separate",
]
