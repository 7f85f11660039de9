"""The engine on a thread of its own, with a bounded backlog."""

import asyncio
import contextlib
import json
import logging
import random
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from ...detectors.seizure import Learner
from ...events import Event
from ...sinks import Worker, show_thread_name
from ...stream import Chunk, Layout
from ..chain import Chain, Progress
from ..settings import Settings
from ..stages import Stages
from ..standing import Standing
from .learned import learned_text

_log = logging.getLogger(__name__)
_SAVE_EVERY_S = 30.0


class EngineThread:
    """Methods return at once. Results come to `on_progress`, and learned state to `on_learned`, on the event loop.

    `on_signal` sees each result first, on the engine's thread. One with nothing but signal in it wakes the loop only
    if that returns True. Otherwise the latest waits for `collect`.
    """

    def __init__(
        self,
        settings: Settings,
        stages: Stages,
        standing: Standing,
        learned: dict[str, Any],
        on_signal: Callable[[Progress, Layout], bool],
        on_progress: Callable[[Progress, Layout], object],
        on_learned: Callable[[str], object],
    ) -> None:
        self._settings, self._stages, self._standing = settings, stages, standing
        self._learned = learned_text(learned)  # As lists of numbers it would take megabytes.
        self._on_signal, self._on_progress, self._on_learned = on_signal, on_progress, on_learned
        self._loop, self._fitter = asyncio.get_running_loop(), ThreadPoolExecutor(1, "fit", show_thread_name)
        self._results: deque[tuple[Progress, Layout, bool]] = deque()  # with whether it is news
        self.worker = Worker("engine", settings.source.backlog_s)
        self.chain: Chain | None = None
        self._is_hurried = False
        # Saving takes as long as cleaning several seconds, so beds that started together each pick their own moment.
        self._learner, self._saved_s, self._phase_s = Learner(), 0.0, random.uniform(0, _SAVE_EVERY_S)
        _restore(learned, "model", self._learner.restore)

    def set_speed(self, speed: float) -> None:
        """A replay faster than real time waits for every fit, so that its results are those of `analyze`."""
        self.worker.limit, self._is_hurried = self._settings.source.backlog_s * max(1.0, speed), speed > 1

    def process(self, chunk: Chunk, layout: Layout) -> None:
        self.worker.submit(partial(self._process, chunk, layout), chunk.samples / layout.rate_hz)

    def collect(self) -> None:
        """Call it every second, and before the time that has been searched is told to anyone."""
        for left in reversed(range(len(self._results))):
            progress, layout, is_news = self._results.popleft()
            if is_news or not left:
                try:
                    self._on_progress(progress, layout)
                except Exception:  # It must not stop the watchdogs, which call this too.
                    _log.exception("Some of the engine's results were lost. Please report this:")

    def flush(self) -> None:
        self.worker.submit(partial(self._run, Chain.flush))

    def dismiss(self, alert: Event) -> None:
        """Staff have rejected this seizure."""
        if "detector" not in alert.extra:
            self.worker.submit(partial(self._run, Chain.dismiss_seizure))
        self.worker.submit(partial(self._standing.forget, alert))

    def teach(self, step_id: str, features: dict[str, float], is_seizure: bool) -> None:
        self.worker.submit(partial(self._teach, lambda: self._learner.learn(features, is_seizure, step_id)))

    def teach_missed(self, step_id: str, first_s: float, last_s: float) -> None:
        def lesson() -> None:
            features = self.chain.seizures.features_between(first_s, last_s) if self.chain else {}
            self._learner.learn(features, True, step_id)

        self.worker.submit(partial(self._teach, lesson))

    def unteach(self, step_id: str) -> None:
        self.worker.submit(partial(self._teach, lambda: self._learner.forget(step_id)))

    def reset_learning(self) -> None:
        self.worker.submit(partial(self._teach, self._learner.reset))

    async def close(self, *, is_final: bool) -> None:
        """Unless the admission ends, a restart may carry on with an open seizure."""
        self.worker.submit(partial(self._run, Chain.finish if is_final else Chain.stop))
        self.worker.submit(self._save)
        has_finished = await asyncio.to_thread(self.worker.close)
        self.collect()
        # A thread that hung must not speak of this patient later.
        self._on_signal = self._on_progress = self._on_learned = lambda *_: False
        if has_finished:
            self._fitter.shutdown(wait=False, cancel_futures=True)

    def _build(self, layout: Layout) -> Chain:
        fitter = None if self._is_hurried else self._fitter
        chain = Chain(layout, self._settings, self._stages, fitter=fitter, learner=self._learner, is_live=True)
        learned = json.loads(self._learned)
        if learned.get("eeg_labels") == layout.eeg_labels:
            _restore(learned, "baseline", chain.restore)
        else:  # Without a baseline, a seizure that goes on would be taken for this patient's usual EEG.
            _restore(learned, "baseline", lambda state: chain.carry_over(state, list(learned["eeg_labels"])))
        chain.carry_on(self._standing)
        return chain

    def _process(self, chunk: Chunk, layout: Layout) -> None:
        if self.chain is not None and self.chain.layout is not layout and self.chain.layout != layout:
            self._run(Chain.stop)
            self._save()
            self.chain = None
        self.chain = self.chain or self._build(layout)
        self._run(lambda chain: chain.process(chunk))
        if (self.chain.now_s + self._phase_s) // _SAVE_EVERY_S > (self._saved_s + self._phase_s) // _SAVE_EVERY_S:
            self._save()

    def _run(self, action: Callable[[Chain], Progress]) -> None:
        if (chain := self.chain) is None:
            return
        try:
            progress = action(chain)
        except Exception:
            self.chain = None  # Its state cannot be trusted. The next chunk builds another, and reports the gap.
            raise
        is_news = self._on_signal(progress, chain.layout)
        is_news |= bool(progress.events or progress.trends or progress.probabilities or progress.segments)
        self._results.append((progress, chain.layout, is_news))
        if is_news:
            self._hand_over(self.collect)

    def _teach(self, lesson: Callable[[], object]) -> None:
        lesson()
        self._save()

    def _save(self) -> None:
        if (chain := self.chain) is None:
            learned = json.loads(self._learned)
        else:
            learned, self._saved_s = {"eeg_labels": chain.layout.eeg_labels, "baseline": chain.state()}, chain.now_s
        self._learned = text = learned_text(learned | {"model": self._learner.state()})
        self._hand_over(lambda: self._on_learned(text))

    def _hand_over(self, call: Callable[[], object]) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed on a thread that hung.
            self._loop.call_soon_threadsafe(call)


def _restore(learned: dict[str, Any], key: str, restore: Callable[[Any], object]) -> None:
    try:
        if key in learned:
            restore(learned[key])
    except (ValueError, KeyError, TypeError):
        _log.warning("The saved %s is damaged, so it is learned anew.", key)
