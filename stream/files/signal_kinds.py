"""Telling EEG from counters, slow sensors and unused inputs by its samples, where no label does."""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from ...algorithms import Floats
from ..chunk import LOWEST_RATE_HZ

_WINDOW_S, _WINDOWS = 2.0, 24
_FAINT_UV = 1.0
_RAILS_UV = (1e3, 5e6)


class _Signs:
    """What each channel shows in windows from all through a recording, so that a late electrode is seen too."""

    def __init__(self, windows: Iterator[Floats], count: int, rate_hz: float) -> None:
        changes, moves, free = np.zeros((3, count), bool)
        level_uv, slow, fast = np.zeros((3, count))
        # EEG changes often, even in coarse steps or at a low voltage. A slow sensor's value is held.
        seen, half_second, fewest_changes = 0, round(rate_hz / 2), 0.15 * min(rate_hz, 250)
        for data in windows:
            steps = np.nan_to_num(np.diff(data), posinf=0, neginf=0)
            present = np.isfinite(data)
            level = data.sum(axis=1, where=present) / np.maximum(present.sum(axis=1), 1)
            centred = np.where(present, data - level[:, None], 0)
            changes |= np.ptp(centred, axis=1) > 0
            changed = np.cumsum(steps != 0, axis=1)
            moving = (changed[:, half_second:] - changed[:, :-half_second]).max(axis=1) >= fewest_changes
            moves |= moving
            # A counter or a clock only rises, but for where it wraps.
            free |= moving & ((steps < 0).mean(axis=1) > 0.1 * (steps > 0).mean(axis=1))
            hz, taper = np.fft.rfftfreq(data.shape[1], 1 / rate_hz), np.hanning(data.shape[1])
            density = np.abs(np.fft.rfft(centred * taper)) ** 2 * 2 / (rate_hz * (taper**2).sum())
            slow += density[:, (hz >= 1) & (hz <= 13)].mean(axis=1)
            fast += density[:, (hz >= 22) & (hz <= 45)].mean(axis=1)
            level_uv, seen = np.maximum(level_uv, np.abs(level)), seen + 1
        # An electrode that is off lies at the amplifier's rail, and may flicker there.
        self.is_railed = ~moves & (level_uv > _RAILS_UV[0]) & (level_uv < _RAILS_UV[1])
        self.is_flat = ~changes | self.is_railed
        self.is_foreign = ~self.is_flat & ~free
        self.is_coloured = free & (slow > 3 * fast)  # An amplifier's own noise is white.
        self.size_uv = np.sqrt(12 * slow / seen)


def _left_out(signs: _Signs) -> np.ndarray:
    sizes_uv = signs.size_uv[signs.is_coloured]
    if not sizes_uv.size:  # With no EEG to compare, all stay, so that their silence raises its alarm.
        return np.zeros_like(signs.is_flat)
    usual_uv = np.median(sizes_uv[sizes_uv > _FAINT_UV] if (sizes_uv > _FAINT_UV).any() else sizes_uv)
    faint = np.where(signs.is_coloured, min(usual_uv / 30, _FAINT_UV), usual_uv / 3) > signs.size_uv
    quiet = (faint | signs.is_flat) & ~signs.is_foreign
    live = np.flatnonzero(~quiet & ~signs.is_foreign)
    first, last = live[0], live[-1]
    railed = signs.is_railed  # These stay, like any dead electrode among the living.
    while first > 0 and railed[first - 1]:
        first -= 1
    while last + 1 < len(railed) and railed[last + 1]:
        last += 1
    if signs.is_foreign[first : last + 1].any():  # The order means nothing.
        return signs.is_foreign | (quiet & ~railed)
    left_out = signs.is_foreign.copy()
    for end in (slice(first), slice(last + 1, None)):
        # Unused inputs come in a block, or with other sensors. One quiet channel at the end is a dead electrode.
        noisy, count = (quiet & ~signs.is_flat)[end].sum(), quiet[end].sum()
        left_out[end] |= signs.is_foreign.any() or noisy >= 2 or count >= max(2, len(quiet) / 3)
    return left_out


def rows_without_eeg(
    read: Callable[[int, int], Floats], samples: int, rate_hz: float, rows: Sequence[int], doubted: Collection[int]
) -> list[int]:
    """Those of `doubted` that hold no EEG. `read` gives the microvolts of `rows`, which are all that may."""
    size = round(_WINDOW_S * rate_hz)
    if rate_hz < LOWEST_RATE_HZ or samples < size:
        return []
    starts = np.linspace(0, samples - size, min(_WINDOWS, -(-samples // size))).astype(int).tolist()
    with np.errstate(all="ignore"):
        left_out = _left_out(_Signs((read(start, start + size) for start in starts), len(rows), rate_hz))
    return [row for row, is_out in zip(rows, left_out, strict=True) if is_out and row in doubted]
