from .address import Broker as Broker
from .broker import embedded_broker as embedded_broker
from .publisher import MqttSink as MqttSink, cause_of as cause_of, is_bed_taken as is_bed_taken, topic as topic
