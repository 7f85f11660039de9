from .bed_sink import NotifySink as NotifySink
from .links import bed_link as bed_link
from .messages import Alarm as Alarm
from .notifier import Notifier as Notifier
from .trial import try_lists as try_lists
from .urls import read_lists as read_lists
