"""The whole pipeline from Python: `Engine` for samples, `analyze` for a file, `monitor` for a live bed."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Engine", "LiveBed", "Output", "Result", "Settings", "analyze", "monitor"]
