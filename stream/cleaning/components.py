"""The slow path: refit the components on the last window, once a hop, beside the cleaning."""

import time
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...algorithms import Floats, InputError
from ...algorithms.artefacts import Judge, Verdict
from ...algorithms.deflation import Window
from ...algorithms.separation import SlidingWindow
from ..settings import CleaningSettings
from .conditioning import Decimator

_SHORTEST_WINDOW_S = 3.0
_NEWEST_S = 2.0
# More directions than this cannot be estimated from one window, and only cost time.
_MAX_RANK = 48


@dataclass(frozen=True)
class Components:
    """One fit of the separation. There are none for the first 3 s, or when it failed, and `failure` then says why.

    `mixing` is channels × components and holds the scalp maps. `unmixing` is components × channels, so that
    `unmixing @ eeg` gives their time courses. Channels that were left out have zero weight. `numbers` follow each
    component from fit to fit. Each of `verdicts` has a `kind` (epileptic, background, muscle or eye) and a `reason`.
    """

    mixing: Floats
    unmixing: Floats
    numbers: list[int] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    failure: str = ""

    @classmethod
    def none(cls, channels: int, failure: str = "") -> "Components":
        return cls(np.zeros((channels, 0)), np.zeros((0, channels)), failure=failure)

    @cached_property
    def epileptic(self) -> tuple[Floats, Floats]:
        """The maps and the filters of the epileptic components, both as float32 rows."""
        return self._chosen([verdict.kind == "epileptic" for verdict in self.verdicts])

    @cached_property
    def recurring(self) -> tuple[Floats, Floats]:
        """Those that are likely to go on. A transient or two is often muscle, and is past protecting anyway."""
        return self._chosen([verdict.rhythm_hz > 0 or verdict.transients >= 3 for verdict in self.verdicts])

    @cached_property
    def rhythmic(self) -> tuple[Floats, Floats]:
        return self._chosen([verdict.rhythm_hz > 0 for verdict in self.verdicts])

    def _chosen(self, flags: list[bool]) -> tuple[Floats, Floats]:
        chosen = [row for row, flag in enumerate(flags) if flag]
        maps, filters = self.mixing.T.take(chosen, axis=0), self.unmixing.take(chosen, axis=0)
        return maps.astype(np.float32), filters.astype(np.float32)


class ComponentTracker:
    """A fit takes effect half a hop after its window ends, wherever it ran, so results are repeatable.

    With an `executor`, a fit that takes longer than that on the wall clock is given up, and counted in `missed`.
    """

    def __init__(
        self, labels: list[str], rate_hz: float, block: int, settings: CleaningSettings, executor: Executor | None
    ) -> None:
        self._labels, self._executor = labels, executor
        self._decimator = Decimator(len(labels), rate_hz)
        self._rate_hz = self._decimator.rate_hz
        self._blocks_in_hop = max(2, round(settings.hop_s * rate_hz / block))
        self._hop_s = self._blocks_in_hop * block / rate_hz
        lag = max(1, round(settings.lag_s * self._rate_hz))
        self._window = SlidingWindow(max(round(settings.window_s / self._hop_s), self._hops_needed), lag)
        self._follower = settings.follower(settings.components, self._rate_hz, _MAX_RANK, _NEWEST_S)
        self._hop, self._held = np.empty((len(labels), self._blocks_in_hop, block), np.float32), 0
        self._rows: list[int] = []
        self._judge = Judge([], self._rate_hz)
        self._running: Future[Components] | None = None
        self._fitted: Components | None = None  # with no executor
        self._deadline_s: float | None = None
        self.components = Components.none(len(labels))
        self.missed = 0

    @property
    def _hops_needed(self) -> int:
        return int(np.ceil(_SHORTEST_WINDOW_S / self._hop_s - 0.2))

    def push(self, block: Floats, rows: list[int]) -> None:
        """Add one block of conditioned EEG, of which `rows` are fit to use."""
        self._hop[:, self._held] = block
        self._held += 1
        if self._held == self._blocks_in_hop // 2:
            self._adopt()
        elif self._held == self._blocks_in_hop:
            self._window.push(self._decimator.process(self._hop.reshape(len(block), -1)))
            self._held = 0
            if len(self._window) >= self._hops_needed:
                self._submit(rows)

    def _submit(self, rows: list[int]) -> None:
        if self._running is not None and not self._running.done():
            self.missed += 1
            return
        if self._executor is None:
            self._fitted = self._fit(self._window.window(rows), rows)
        else:
            self._deadline_s = time.monotonic() + self._hop_s / 2
            self._running = self._executor.submit(self._fit, self._window.window(rows), rows)

    def _adopt(self) -> None:
        if self._fitted is not None:
            self.components, self._fitted = self._fitted, None
        if self._running is None or self._deadline_s is None:
            return
        try:
            self.components = self._running.result(max(0.0, self._deadline_s - time.monotonic()))
        except TimeoutError:
            self.missed += 1
        self._deadline_s = None

    def _fit(self, window: Window, rows: list[int]) -> Components:
        channels = len(self._labels)
        if len(rows) < 2:
            return Components.none(channels)
        if rows != self._rows:
            self._rows, self._judge = rows, Judge([self._labels[row] for row in rows], self._rate_hz)
            self._follower.forget()
        try:
            found, numbers = self._follower.fit(window)
            if not np.isfinite(found.unmixing).all():
                raise FloatingPointError("it gave no finite filter")
            verdicts = self._judge.verdicts(found.sources, found.mixing)
        except (InputError, ValueError, FloatingPointError) as error:
            self._follower.forget()
            return Components.none(channels, f"the separation failed: {error}")
        if len(rows) == channels:
            return Components(found.mixing, found.unmixing, numbers, verdicts)
        mixing, unmixing = np.zeros((channels, len(numbers))), np.zeros((len(numbers), channels))
        mixing[rows], unmixing[:, rows] = found.mixing, found.unmixing
        return Components(mixing, unmixing, numbers, verdicts)
