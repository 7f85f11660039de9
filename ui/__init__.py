"""The pages and the report. To the pipeline they are sinks."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Page", "Report"]
