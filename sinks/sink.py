"""What a live bed tells its sinks."""

from typing import Any

from ..events import Message
from ..stream import Chunk, Layout
from ..stream.cleaning import Cleaned


class Sink:
    """Each method is called on the event loop and must return at once. Override those that matter."""

    def connected(self, layout: Layout, speed: float) -> None:
        """The chunks that follow have this layout, and come at `speed` times real time."""

    def raw(self, chunk: Chunk, unix_s: float) -> None:
        """All channels as they came, ahead of the engine. `unix_s` is the time of the first sample."""

    def cleaned(self, cleaned: Cleaned, unix_s: float) -> None:
        """The EEG channels, out of the engine."""

    def details(self, message: Message) -> dict[str, Any]:
        """Further keys for an event that is about to be journalled."""
        return {}

    def event(self, message: Message) -> None:
        """An event, which is already in the journal."""

    def status(self, status: dict[str, Any]) -> None:
        """Once a second, and after each event."""

    def problems(self) -> dict[str, str]:
        """This sink's technical conditions by name, each with what is wrong, or with nothing while all is well."""
        return {}

    async def close(self) -> None:
        """Finish, within a few seconds."""
