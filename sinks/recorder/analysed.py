"""An analysed recording's clean and epileptic EEG, as one EDF+ file each."""

from pathlib import Path

from ...events import Event, Gap, Ledger, OneSidedLossEnd, PatternEnd, PostictalSuppression, SeizureEnd, Untrusted
from ...stream import Cleaned
from ...stream.files import Recording
from ...stream.files.edf import SpooledEdf
from ..behind import Behind
from ..sink import InlineSink
from .signals import annotation_of

ANALYSED_NAMES = ("clean.edf", "epileptic.edf")
_SPANS = (Untrusted, PatternEnd, OneSidedLossEnd, PostictalSuppression)


class AnalysedEdfs(InlineSink):
    """The files leave the gaps out, so that they match the recording sample for sample."""

    def __init__(self, folder: Path, recording: Recording, ledger: Ledger) -> None:
        self._recording, self._ledger, layout = recording, ledger, recording.layout.eeg_only
        self._clean, self._epileptic = (SpooledEdf(folder / name, layout, recording.started) for name in ANALYSED_NAMES)
        self._behind = Behind()

    def cleaned(self, cleaned: Cleaned, unix_s: float) -> None:
        self._behind.call(self._clean.write, cleaned.clean.data)
        self._behind.call(self._epileptic.write, cleaned.epileptic.data)

    def event(self, event: Event) -> None:
        if isinstance(event, Gap):
            self._annotate(event.onset_s, event.onset_s, f"Gap of {event.duration_s:g} s")
        elif isinstance(event, SeizureEnd):
            for span in self._ledger.seizures[event.alarm_id].spans:
                self._annotate(*span, "Possible seizure (unreviewed)")
        elif isinstance(event, _SPANS) and (annotation := annotation_of(event)):
            self._annotate(event.onset_s, event.onset_s + annotation[1], annotation[2])

    def close(self) -> None:
        closing = Behind()
        try:
            self._behind.finish()
        finally:
            closing.call(self._epileptic.close)
            try:
                self._clean.close()
            finally:
                closing.finish()

    def _annotate(self, first_s: float, last_s: float, text: str) -> None:
        first_s, last_s = self._recording.stored_s(first_s), self._recording.stored_s(last_s)
        for file in (self._clean, self._epileptic):
            file.annotate(first_s, last_s - first_s, text)
