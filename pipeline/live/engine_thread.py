"""The engine on a thread of its own, with a bounded backlog."""

import asyncio
import contextlib
import logging
import random
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from ...detectors.seizure import Learner
from ...sinks import Worker
from ...stream import Chunk, Layout
from ..engine import Engine, Output
from ..settings import Settings

_log = logging.getLogger(__name__)
_SAVE_EVERY_S = 30.0


class EngineThread:
    """Methods return at once. Results come to `on_output`, and learned state to `on_learned`, on the event loop."""

    def __init__(
        self,
        settings: Settings,
        learned: dict[str, Any] | None,
        on_output: Callable[[Output, Layout], object],
        on_learned: Callable[[dict[str, Any]], object],
    ) -> None:
        self._settings, self._learned = settings, learned or {}
        self._on_output, self._on_learned = on_output, on_learned
        self._loop, self._fitter = asyncio.get_running_loop(), ThreadPoolExecutor(1, "fit")
        self.worker = Worker("engine", settings.source.backlog_s)
        self.engine: Engine | None = None
        # Saving takes as long as cleaning several seconds, so beds that started together each pick their own moment.
        self._learner, self._saved_s, self._phase_s = Learner(), 0.0, random.uniform(0, _SAVE_EVERY_S)
        self._watched_s: float | None = None
        self._seizure_onset_s: float | None = None
        self._restore("model", self._learner.restore)

    def carry_on(self, watched_s: float, seizure_onset_s: float | None) -> None:
        """Before the first chunk after a restart: where the last process got to."""
        self._watched_s, self._seizure_onset_s = watched_s, seizure_onset_s

    def process(self, chunk: Chunk, layout: Layout) -> None:
        self.worker.submit(partial(self._process, chunk, layout), chunk.samples / layout.rate_hz)

    def flush(self) -> None:
        self.worker.submit(partial(self._run, Engine.flush))

    def dismiss_seizure(self) -> None:
        self._seizure_onset_s = None
        self.worker.submit(partial(self._run, Engine.dismiss_seizure))

    def teach(self, features: dict[str, float], is_seizure: bool) -> None:
        self.worker.submit(partial(self._teach, lambda: self._learner.learn(features, is_seizure)))

    def teach_missed(self, first_s: float, last_s: float) -> None:
        def lesson() -> None:
            if self.engine is not None:
                self._learner.learn(self.engine.detection.features_between(first_s, last_s), True)

        self.worker.submit(partial(self._teach, lesson))

    def reset_learning(self) -> None:
        self.worker.submit(partial(self._teach, self._learner.reset))

    async def close(self) -> None:
        self.worker.submit(partial(self._run, Engine.finish))
        self.worker.submit(self._save)
        has_finished = await asyncio.to_thread(self.worker.close)
        self._on_output = self._on_learned = lambda *_: None  # A thread that hung must not speak of this patient later.
        if has_finished:
            self._fitter.shutdown(wait=False, cancel_futures=True)

    def _restore(self, key: str, restore: Callable[[Any], object]) -> None:
        try:
            if key in self._learned:
                restore(self._learned[key])
        except (ValueError, KeyError, TypeError):
            _log.warning("The saved %s is damaged, so it is learned anew.", key)

    def _build(self, layout: Layout) -> Engine:
        engine = Engine(layout, self._settings, executor=self._fitter, learner=self._learner)
        if self._learned.get("eeg_labels") == layout.eeg_labels:
            self._restore("baseline", engine.detection.restore)
        if self._watched_s is not None:
            engine.next_sample = round(self._watched_s * layout.rate_hz)
        if self._seizure_onset_s is not None:
            engine.detection.tracker.resume(self._seizure_onset_s, engine.now_s)
        return engine

    def _process(self, chunk: Chunk, layout: Layout) -> None:
        if self.engine is not None and self.engine.layout != layout:
            self._run(Engine.flush)
            self.engine = None
        self.engine = self.engine or self._build(layout)
        self._run(lambda engine: engine.process(chunk))
        if (self.engine.now_s + self._phase_s) // _SAVE_EVERY_S > (self._saved_s + self._phase_s) // _SAVE_EVERY_S:
            self._save()

    def _run(self, action: Callable[[Engine], Output]) -> None:
        if (engine := self.engine) is None:
            return
        try:
            output = action(engine)
        except Exception:
            self.engine = None  # Its state cannot be trusted. The next chunk builds another, and reports the gap.
            raise
        self._watched_s, self._seizure_onset_s = engine.now_s, engine.detection.tracker.onset_s
        self._hand_over(lambda: self._on_output(output, engine.layout))

    def _teach(self, lesson: Callable[[], object]) -> None:
        lesson()
        self._save()

    def _save(self) -> None:
        learned = self._learned | {"model": self._learner.state()}
        if (engine := self.engine) is not None:
            learned |= {"eeg_labels": engine.layout.eeg_labels, "baseline": engine.detection.state()}
            self._saved_s = engine.now_s
        self._learned = learned
        self._hand_over(lambda: self._on_learned(learned))

    def _hand_over(self, call: Callable[[], object]) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed on a thread that hung.
            self._loop.call_soon_threadsafe(call)
