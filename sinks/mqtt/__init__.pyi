from .address import Broker as Broker
from .broker import embedded_broker as embedded_broker
from .causes import cause_of as cause_of
from .publisher import MqttSink as MqttSink, is_bed_taken as is_bed_taken, topic as topic
