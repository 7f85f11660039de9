"""Which of a live stream's nameless channels are EEG, judged by their samples as a file's are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...algorithms import Floats
from ..channels import Layout, Probe
from ..chunk import Chunk
from ..signal_kinds import WINDOW_S, Signs

# The first samples wait for their verdict, but not so long that the bed would report no EEG.
_HOLD_S, _LONGEST_HOLD_S, _SHORTEST_WINDOW_S = 1.5, 1.8, 0.5
_MEMORY = 0.8  # of a window's spectrum, at the next one
_WINDOWS_TO_RETURN = 2


class Sieve:
    """Pass every chunk through `sift`. Where names settle all channels, it comes out at once and untouched.

    A stream's first seconds may not show all: an electrode is put on late, and a trigger lies flat until it fires.
    So the judging goes on. A channel that has been alive beside EEG never leaves, and one that shows EEG comes back.
    """

    def __init__(self, describe: Callable[[Probe], Layout], earlier: "Sieve | None" = None) -> None:
        """`earlier` is the last connection's, whose verdict holds for a stream that is described alike."""
        self._describe, self._scales, self._doubted = describe, dict[int, float](), np.zeros(0, bool)
        self.described = describe(self._note_doubts)
        self._rows = [*self._scales]
        self._signs = Signs(self._scales.values(), self.described.rate_hz, _MEMORY)
        self._is_out, self._stays = np.zeros_like(self._doubted), ~self._doubted
        self._eeg_windows = np.zeros(len(self._rows), int)
        self._is_judged = not self._doubted.any()
        if earlier and earlier.described == self.described:
            self._is_out, self._stays, self._is_judged = earlier._is_out, earlier._stays, earlier._is_judged
        self._held: list[Chunk] = []
        self._window: list[Floats] = []
        self._held_since_s, self._first_sample = 0.0, 0
        self._is_settled = bool(self._stays.all())
        self._lay_out()

    def sift(self, chunks: list[Chunk], now_s: float) -> list[Layout | Chunk]:
        """Chunks come in the `described` layout. Those after a layout have that one, and count from 0 again.

        Call it when nothing came too, so that held samples do not wait for ever. `math.inf` releases them at once.
        """
        if self._is_settled:
            return [*map(self._fitted, chunks)]
        if not self._held:
            self._held_since_s = now_s
        self._held += chunks
        self._window += [chunk.data[self._rows] for chunk in chunks]
        seen_s, news = sum(part.shape[1] for part in self._window) / self.described.rate_hz, []
        is_overdue = now_s >= self._held_since_s + _LONGEST_HOLD_S
        if not self._held or not (self._is_judged or is_overdue or seen_s >= _HOLD_S):
            return []
        if seen_s >= (WINDOW_S if self._is_judged else _SHORTEST_WINDOW_S) and self._judge():
            self._lay_out()
            self._first_sample, news = self._held[0].start, [self.layout]
        held, self._held, self._is_judged = self._held, [], True
        return [*news, *map(self._fitted, held)]

    def _note_doubts(self, scales: dict[int, float], doubted: list[int]) -> list[int]:
        self._scales, self._doubted = scales, np.isin([*scales], doubted)
        return []

    def _judge(self) -> bool:
        """Whether the verdict has changed."""
        signs, before = self._signs, self._is_out
        signs.add(np.hstack(self._window).astype(np.float64))
        self._window = []
        if signs.shows_eeg.any():
            is_out = signs.left_out()
            self._eeg_windows = (self._eeg_windows + 1) * (signs.shows_eeg & ~is_out)
            returns = (self._eeg_windows >= _WINDOWS_TO_RETURN) & signs.within_reach(~before & signs.shows_eeg)
            self._stays = self._stays | returns | (~before & ~is_out & signs.is_alive)
        else:  # The cap is not on yet, so a quiet channel may be anything. A counter is still no electrode.
            is_out = signs.is_foreign & signs.moves_freely.any()
        is_out, self._is_settled = (before | is_out) & ~self._stays, bool(self._stays.all())
        self._is_out = before if is_out.all() else is_out
        return bool((self._is_out != before).any())

    def _lay_out(self) -> None:
        self.layout, self._gains = self.described, None
        if left_out := [row for row, is_out in zip(self._rows, self._is_out, strict=True) if is_out]:
            self.layout = self._describe(lambda _scales, _doubted: left_out)
            # The unit that the settings give is the EEG's alone.
            pairs = zip(self.layout.channels, self.described.channels, strict=True)
            gains = np.array([[now.scale / assumed.scale] for now, assumed in pairs])
            self._gains = gains if (gains != 1).any() else None

    def _fitted(self, chunk: Chunk) -> Chunk:
        if self._gains is not None:
            chunk = replace(chunk, data=(chunk.data * self._gains).astype(np.float32))
        return replace(chunk, start=chunk.start - self._first_sample) if self._first_sample else chunk
