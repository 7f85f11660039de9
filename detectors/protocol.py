"""The detector protocol, and the second of EEG that a detector is given."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ..algorithms import Floats
from ..events import Event
from ..stream import Components


@dataclass(frozen=True)
class RawSecond:
    """A second as it came from the amplifier, which is all that is known ahead of the cleaner."""

    raw: Floats
    end_s: float
    detected_s: float


@dataclass(frozen=True)
class Second(RawSecond):
    """About one second of the EEG channels, as float32 arrays of channels × samples in microvolts.

    - `clean` and `conditioned` (filtered, but with its artefacts) are at `rate_hz`, and hold no NaN. A rate from
      400 Hz up is divided down to between 200 and 400 Hz.
    - `raw` is at the amplifier's own rate, with NaN for missing samples.
    - `rows` are the channels whose electrodes are good enough to read. It is empty while the signal is lost.
    - `start_s` and `end_s` are seconds from the recording's start, and `detected_s` is the time to give events.
    - `is_fresh` marks the first second, and the first after a gap of over 0.5 s. `is_whole` is false if any
      sample was lost in it or just before it.
    - `is_seizing` says that the built-in detector has a seizure open.
    """

    clean: Floats
    conditioned: Floats
    labels: tuple[str, ...]
    rate_hz: float
    rows: list[int]
    components: Components
    is_fresh: bool = False
    is_whole: bool = True
    is_seizing: bool = False

    @property
    def start_s(self) -> float:
        return max(0.0, self.end_s - self.clean.shape[1] / self.rate_hz)


class Detector(Protocol):
    """Finds events in the cleaned EEG, a second at a time. Only `process` is required.

    >>> from ictara.events import CustomEvent
    >>> class Loud(Detector):
    ...     def process(self, second):
    ...         if abs(second.clean).max() > 500:
    ...             yield CustomEvent(second.start_s, second.detected_s, "loud", "Over 500 µV.")
    """

    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        """Forget everything: a recording with these channels begins. It is also called after a failure."""

    def process(self, second: Second) -> Iterable[Event]:
        """The events that this second brings about."""
        ...

    def finish(self, now_s: float) -> Iterable[Event]:
        """The recording is over: the events that were still held back."""
        return ()

    def state(self) -> Any:
        """What a restarted bed should know of this patient, in a form that JSON can hold."""

    def restore(self, state: Any) -> None:
        """Take back what `state` gave. It is called after `reset`."""
