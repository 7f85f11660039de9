from .electrodes import QualityDetector as QualityDetector
