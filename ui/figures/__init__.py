"""EEG, trends and scalp maps as SVG, and the data behind them."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
