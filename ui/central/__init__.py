"""The central page: every bed on a broker, by alarm priority."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
