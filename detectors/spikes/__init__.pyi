from .finder import SpikeDetector as SpikeDetector
