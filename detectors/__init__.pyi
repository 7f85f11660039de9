from .detection import Detection as Detection, Second as Second, Segment as Segment
from .settings import DetectionSettings as DetectionSettings
