"""The built-in denoisers by name, and those that work on whole segments, as they run live."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from ...algorithms import (
    Denoised,
    Floats,
    InputError,
    denoise_cca,
    denoise_sobi_wavelet,
    denoise_tf_dss,
    denoise_tf_gevd,
)
from ...algorithms.artefacts import hann
from ..settings import CleaningSettings
from .frame_denoiser import FrameDenoiser
from .running_denoiser import STAGES, RunningDenoiser, switched_off

_HALF_BLOCK_S = 4.0
_FLAT_UV = 1e-6
_Method = Callable[[Floats, float, list[str]], Denoised]
_OF_SEGMENTS: dict[str, tuple[_Method, str]] = {
    "cca": (denoise_cca, "muscle"),
    # Live, alpha can pass for an ictal rhythm, and the papers' reconstruction would then drop spikes and background.
    "tf-gevd": (partial(denoise_tf_gevd, keep_background=True), "muscle"),
    "tf-dss": (partial(denoise_tf_dss, keep_background=True), "muscle"),
    "sobi-wavelet": (denoise_sobi_wavelet, "eye"),
}


class SegmentDenoiser(RunningDenoiser):
    """A denoiser of whole segments, run on blocks of 8 s that overlap by half and are cross-faded. Pops go first."""

    def __init__(self, name: str, without: Collection[str] = ()) -> None:
        self._denoise, self._cause = _OF_SEGMENTS[name]
        others = "eye" if self._cause == "muscle" else "muscle", "heart"
        off = {other: f"The denoiser {name} removes no {other} activity." for other in others}
        super().__init__(stages_off=off | switched_off(without))

    def _prepare(self) -> tuple[int, int]:
        hops = self._framing.hops(_HALF_BLOCK_S)
        self._half = hops * self._framing.hop
        self._fade = hann(2 * self._half)
        return 2 * hops - 1, 2 * self._half

    @property
    def _recent(self) -> Floats:
        return self._overlap.recent.newest(2 * self._half)

    def _artefacts(self) -> Floats:
        """What the denoiser takes from the last block, or from as much of one as there is."""
        artefacts, span = np.zeros(self._recent.shape), slice(-min(self._filled, 2 * self._half), None)
        self.failure = ""
        if self._cause in self.stages_off:
            return artefacts
        try:
            segment = self._recent[self._rows, span].astype(np.float64)
            if np.abs(segment).max(initial=0) < _FLAT_UV:
                raise InputError("every channel is flat")
            cleaned = self._denoise(segment, self._framing.rate_hz, [self._labels[row] for row in self._rows]).data
            if not np.isfinite(cleaned).all():
                raise FloatingPointError("its result is not finite")
            artefacts[self._rows, span] = segment - cleaned
        except (ValueError, FloatingPointError) as error:
            self.failure = f"the denoiser failed: {error}"
        self._count(self._cause, float((artefacts[:, self._half :] ** 2).sum()))
        return artefacts

    def _work(self) -> None:
        self._remove_pops()
        if self._filled % self._half == 0:
            self._sum += self._artefacts() * self._fade

    def _last_artefacts(self, tail: Floats) -> Floats:
        unfaded = self._filled % self._half + tail.shape[1]
        self._recent[:] = np.hstack([self._recent[:, tail.shape[1] :], tail])
        self._filled += tail.shape[1]
        # The last block fades in as any other would, and has none to fade out to.
        weights = np.concatenate([self._fade[: self._half], np.ones(unfaded)])
        last = self._artefacts()[:, -len(weights) :] * weights if self._filled else 0.0
        rest = super()._last_artefacts(tail)
        rest[:, -len(weights) :] += last
        return rest


def built_in_denoiser(settings: CleaningSettings) -> RunningDenoiser:
    if settings.denoiser in _OF_SEGMENTS:
        return SegmentDenoiser(settings.denoiser, settings.without)
    if settings.denoiser == "none":
        return RunningDenoiser(settings.delay == "low", dict.fromkeys(STAGES, "No denoiser is set."))
    return FrameDenoiser(settings.delay == "low", settings.without)
