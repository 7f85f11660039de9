"""What every live denoiser shares: a hop of EEG in, and an earlier hop out, less what is to be removed."""

from collections import Counter, deque
from collections.abc import Callable, Collection, Sequence

import numpy as np

from ...algorithms import Floats, Integers, kernel
from ...algorithms.artefacts import Framing, Overlap, PopFilter, PopWatch, Tape, give_out, take_in, watch_for_pops
from .protocol import Block, Denoiser

STAGES = ("pop", "muscle", "eye", "heart")


def switched_off(without: Collection[str]) -> dict[str, str]:
    return {stage: f"`without` in [cleaning] names `{stage}`." for stage in STAGES if stage in without}


@kernel
def _take_in(overlap: Overlap, block: Floats) -> None:
    take_in(overlap, block)


@kernel
def _give_out(overlap: Overlap, clean: Floats, following: Floats) -> None:
    give_out(overlap, clean, following)


@kernel
def _watch_for_pops(watch: PopWatch, recent: Tape, rows: Integers, is_caught: bool) -> bool:
    return watch_for_pops(watch, recent, rows, is_caught)


class RunningDenoiser(Denoiser):
    """Keeps the recent signal, and sums overlapping estimates of what to remove. By itself it removes nothing.

    `failure` is why the last step did nothing. `stages_off` says why a kind of artefact is not removed at all.
    `ecg` is set before each block: an ECG lead's raw samples at the same times, or none. `repaired` and `ahead` are
    the `Overlap`'s.
    """

    def __init__(self, low_delay: bool = False, stages_off: dict[str, str] | None = None) -> None:
        self._low_delay, self.stages_off = low_delay, stages_off or {}

    def reset(self, labels: Sequence[str], rate_hz: float) -> None:
        self._labels, self._framing = list(labels), (framing := Framing(rate_hz, self._low_delay))
        lag_hops, history = self._prepare()
        self.delay_samples, self.failure = lag_hops * framing.hop, ""
        self._removed: Counter[str] = Counter()
        self._waiting: deque[Floats] = deque()
        self._tail = self._nothing = np.empty((len(labels), 0))
        self._pops = PopFilter(self._labels, framing)
        self._overlap = overlap = Overlap.of(len(labels), framing.hop, lag_hops, max(history, self._pops.history))
        self._sum, self.repaired, self.ahead = overlap.total, overlap.repaired, overlap.ahead
        self._filled = 0
        self.ecg: Floats = np.empty(0)
        self._choose(list(range(len(labels))))

    @property
    def removed(self) -> Counter[str]:
        """The energy taken out, in µV² × samples, by cause."""
        return self._removed

    def process(self, block: Block) -> Floats:
        """A block is one hop long, but for the last before a flush."""
        hop, waiting = self._framing.hop, self._waiting
        if block.data.shape[1] < hop:
            self._tail = block.data
            return self._nothing
        self._filled += hop
        if block.rows != self._rows:
            self._choose(block.rows)
        waiting.append(block.data)
        clean = waiting.popleft().copy() if len(waiting) * hop > self.delay_samples else self._nothing
        self._step(block, clean, waiting[0] if waiting else self._nothing)
        return clean

    def flush(self) -> Floats:
        rest, artefacts = np.hstack([*self._waiting, self._tail]), self._last_artefacts(self._tail)
        self._waiting.clear()
        self._tail = self._nothing
        return rest - artefacts[:, artefacts.shape[1] - rest.shape[1] :]

    def _prepare(self) -> tuple[int, int]:
        """Set up for the channels and the rate. Returns the hops of delay, and the samples of history needed."""
        return 0, 0

    def _last_artefacts(self, tail: Floats) -> Floats:
        """What to subtract from the blocks held back and `tail`, which is shorter than a hop. Then start anew."""
        rest = np.hstack([self._sum[:, self._framing.hop :], np.zeros(tail.shape, np.float32)])
        self._overlap.recent.samples[:], self._sum[:], self._filled = 0, 0, 0
        self._pops.forget_pops()
        return rest

    def _choose(self, rows: list[int]) -> None:
        self._rows, self._row_numbers = rows, np.array(rows, np.int64)
        if rows:
            self._pops = PopFilter([self._labels[row] for row in rows], self._framing)

    def _step(self, block: Block, clean: Floats, following: Floats) -> None:
        """Take the block in, and take what is to be removed from `clean`. That and `following` may be empty."""
        _take_in(self._overlap, block.data)
        if self._rows:
            self._work()
        _give_out(self._overlap, clean, following)

    def _work(self) -> None:
        pass

    def _count(self, cause: str, energy: float) -> None:
        self._removed[cause] += energy  # pyright: ignore[reportArgumentType]

    def _remove_pops(self) -> None:
        if "pop" in self.stages_off:
            return
        watched = self._pops.watch, self._overlap.recent, self._row_numbers
        if self._pops.watch.at["is_popping"]:
            self._repair(self._pops.follow)
        if _watch_for_pops(*watched, False):
            self._repair(self._pops.catch)
            _watch_for_pops(*watched, True)

    def _repair(self, take: Callable[[Floats], Floats | None]) -> None:
        """Move the pops that `take` finds in the chosen rows from the recent samples to the sum."""
        newest, rows = self._overlap.recent.newest(self._pops.history), self._row_numbers
        if (pops := take(chosen := newest[rows])) is not None:
            newest[rows], in_time = chosen, pops[:, -self._sum.shape[1] :]
            self._sum[rows, -in_time.shape[1] :] += in_time
            self._count("pop", float(np.vdot(in_time, in_time)))
