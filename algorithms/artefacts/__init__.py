"""Frame-by-frame filters for muscle, eyes and electrode pops, and what each component is."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
