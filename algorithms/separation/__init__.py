"""Every separation method behind one call, for a segment or a sliding window."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
