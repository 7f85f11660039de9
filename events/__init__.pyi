from .alarms import Alarms as Alarms
from .commands import Command as Command, parse_command as parse_command
from .kinds import BLINDING_CONDITIONS as BLINDING_CONDITIONS, Event as Event, condition as condition
from .ledger import MOST as MOST, Finding as Finding, Findings as Findings
from .messages import (
    MESSAGE_VERSION as MESSAGE_VERSION,
    ClockMap as ClockMap,
    Message as Message,
    encoded as encoded,
    event_of as event_of,
    message_of as message_of,
    number_of as number_of,
    utc_text as utc_text,
)
from .settings import AlarmSettings as AlarmSettings
