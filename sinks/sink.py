"""The sink protocol: what a bed or an analysis tells those who want its output."""

from collections.abc import Awaitable
from typing import Any, ClassVar, Protocol

from ..detectors import TrendValues
from ..events import Event
from ..stream import Chunk, Cleaned, Layout


class Sink(Protocol):
    """Receives signals and events. Write only the methods that you need.

    At a live bed each sink has a thread of its own, so it may block. On a file it runs in the caller's thread.

    >>> class Printer(Sink):
    ...     def event(self, event):
    ...         print(event.kind, event.onset_s)
    """

    def connected(self, layout: Layout, speed: float) -> None:
        """The chunks that follow have this layout, and come at `speed` times real time (infinite for a file)."""

    def raw(self, chunk: Chunk, unix_s: float) -> None:
        """All channels as they came, ahead of the engine. `unix_s` is the first sample's time, or NaN if unknown."""

    def cleaned(self, cleaned: Cleaned, unix_s: float) -> None:
        """The EEG channels, out of the engine."""

    def probability(self, end_s: float, probability: float, unix_s: float) -> None:
        """Of a seizure in the second that ends at `end_s` and `unix_s`. One that was not searched is not told of."""

    def trend_values(self, values: TrendValues, unix_s: float) -> None:
        """The trends as of the second that ends at `values.end_s` and `unix_s`."""

    def event(self, event: Event) -> None:
        """An event, which is already in the journal."""

    def status(self, status: dict[str, Any]) -> None:
        """A live bed's heartbeat: once a second, and when an alarm changes."""

    def problems(self) -> dict[str, str]:
        """This sink's technical conditions by name, each with what is wrong, or with nothing while all is well."""
        return {}

    def close(self) -> Awaitable[None] | None:
        """Finish, within a few seconds. This method alone may be `async`."""


class InlineSink(Sink):
    """A built-in sink. All but `close` are called on the bed's event loop, and must return at once."""

    takes_signal_on_any_thread: ClassVar[bool] = False
    """If so, `raw` is called on the source's thread and `cleaned` on the engine's, beside the loop's calls."""

    @property
    def is_watched(self) -> bool:
        """While it is not, a live bed joins up to a second of signal into one call. Any thread may ask."""
        return True

    def attach(self, run: Any) -> None:
        """Before anything else: the Bed or the Analysis that it serves. Bad settings raise an InputError here."""

    def details(self, event: Event) -> dict[str, Any]:
        """Further keys for an event that is about to be journalled."""
        return {}
