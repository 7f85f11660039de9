from .electrodes import QualityMonitor as QualityMonitor
