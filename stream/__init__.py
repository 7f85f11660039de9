"""Chunks, channels and montages. The subpackages read, receive and clean them."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Block", "Channel", "Chunk", "Cleaned", "Components", "Denoiser", "Layout", "clean_raw"]
