from .document import (
    REPORT_NAME as REPORT_NAME,
    REPORT_POLICY as REPORT_POLICY,
    Record as Record,
    report_parts as report_parts,
    write_report as write_report,
)
from .live_folder import report_folder as report_folder
