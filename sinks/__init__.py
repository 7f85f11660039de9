"""The sink protocol, the journal, and the built-in outputs."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Sink", "read_journal"]
