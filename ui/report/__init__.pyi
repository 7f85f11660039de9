from .document import REPORT_POLICY as REPORT_POLICY, Record as Record, report_parts as report_parts
from .live_folder import report_folder as report_folder
from .sink import Report as Report
