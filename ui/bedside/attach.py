"""Giving a bed its page, its camera and its marker streams."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ...pipeline import engine_facts
from ...pipeline.live import Bed
from ...sinks.video import Markers, Video
from ...stream.cleaning import Components

if TYPE_CHECKING:
    from .page import Page


def attach_page(bed: Bed, on_serving: Callable[[str], object] = str) -> "Page | None":
    """Before `bed.run`: add what `[page]` and `[video]` ask for. `on_serving` gets the page's address once it is up.

    Unsafe or unreadable settings raise an InputError here. Whatever fails later is a technical alarm.
    """
    settings, page = bed.settings, None
    if settings.page.enabled:
        from .page import Page

        bed.add_sink(page := Page(_Bedside(bed), settings.page, on_serving))
    if settings.video.stream:
        bed.add_sink(Video(settings.video.stream, lambda time_s: bed.admission.logbook.clocks.times(time_s)[0]))
    if settings.video.markers:
        bed.add_sink(Markers(settings.video.markers, bed.mark))
    return page


class _Bedside:
    def __init__(self, bed: Bed) -> None:
        self._bed, self.name, self.folder, self.records = bed, bed.settings.bed, bed.folder.path, bed.records
        self.highpass_hz = bed.settings.conditioning.highpass_hz

    def admission(self) -> str:
        return self._bed.admission.record.id

    def status(self) -> dict[str, Any]:
        return self._bed.status()

    def command(self, payload: bytes) -> None:
        self._bed.command(payload)

    def origin_unix_s(self) -> float | None:
        """As seen from now, so that the amplifier's drift does not put the latest EEG at the wrong time of day."""
        admission = self._bed.admission
        unix_s = admission.logbook.clocks.times(now_s := admission.now_s)[1]
        return None if admission.record.origin_unix_s is None or unix_s is None else unix_s - now_s

    def watched_s(self) -> float:
        return self._bed.admission.record.watched_s

    def components(self) -> Components | None:
        engine = self._bed.admission.engine.engine
        return engine.cleaner.components if engine and self.status()["state"] == "monitoring" else None

    def spike_clusters(self) -> list[dict[str, Any]]:
        return engine.spike_clusters if (engine := self._bed.admission.engine.engine) else []

    def facts(self) -> dict[str, Any]:
        engine = self._bed.admission.engine.engine
        return {"bed": self.name} | (engine_facts(engine, self._bed.settings) if engine else {})
