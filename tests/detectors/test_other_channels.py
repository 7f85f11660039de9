"""An amplifier that comes back with other channels, in a seizure."""

import asyncio
import json

import numpy as np
import pytest

from ictara.detectors.baseline import by_label
from ictara.evaluation import TEN_TWENTY
from ictara.pipeline import Settings
from ictara.pipeline.live.engine_thread import EngineThread
from ictara.pipeline.stages import Stages
from ictara.pipeline.standing import Standing
from ictara.stream import Chunk
from support.eeg import layout_of, of_kind, patient


def test_values_follow_their_labels():
    moved = by_label([[1, 2, 3], [4, None, 6]], ["C3", "Cz", "C4"], ["C4", "O1", "C3"], 1, 0.0)
    assert moved.tolist() == [[3, 0, 1], [6, 0, 4]]


def test_a_seizure_goes_on_when_a_channel_is_gone():
    data, kept = patient(150, 60, 60, start_hz=9, end_hz=7, amplitude_uv=60), [*range(3), *range(4, 19)]
    events, learned = [], []

    async def run():
        settings = Settings().updated(source={"backlog_s": 200})
        engine = EngineThread(
            settings,
            Stages(),
            Standing(),
            {},
            lambda *_: False,
            lambda done, _: events.extend(done.events),
            learned.append,
        )
        engine.set_speed(100)
        engine.process(Chunk(data[:, : 80 * 256].copy()), layout_of())
        engine.process(Chunk(data[kept, 83 * 256 :], 83 * 256), layout_of([TEN_TWENTY[row] for row in kept]))
        await engine.close(is_final=True)

    asyncio.run(run())
    assert [each.end_s for each in of_kind(events, "seizure_end")] == pytest.approx([120], abs=5)
    before, after = (np.array(json.loads(learned[at])["baseline"]["levels"]["epochs"][0], float) for at in (0, -1))
    assert np.array_equal(before[kept], after)
