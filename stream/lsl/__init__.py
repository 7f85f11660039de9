"""LSL streams: finding them, receiving them, and playing a recording as one."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
