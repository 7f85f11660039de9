"""The page that a ward's bed keeps for the ward."""

import json
import re
import struct

import numpy as np

from ictara.evaluation import TEN_TWENTY
from ictara.sinks import RecentEeg
from ictara.stream import Chunk
from ictara.ui.bedside import DormantPage
from ictara.ui.figures import glimpse_figure
from support import eeg
from support.live import Amplifier, RunningBed, unique, wait_for
from support.ward import fetch, fetch_bytes


def test_it_sleeps_until_it_is_asked_then_has_the_last_minute_and_never_the_last_patients():
    stream, ports, now_s, data = unique("amplifier"), [], [0.0], eeg.patient()[:, : 20 * 256]
    page, amplifier = DormantPage("127.0.0.1", "secret", ports.append, lambda: now_s[0]), Amplifier(stream, speed=32)

    def get(route):
        return fetch_bytes(f"http://127.0.0.1:{ports[0]}/api/{route}", Authorization="Bearer secret")[1]

    with RunningBed(stream, sinks=[page]) as run:
        amplifier.send(data)
        run.wait_until_searched(20)
        run.command("note", text="asleep", onset_s=1)
        assert fetch(f"http://127.0.0.1:{wait_for(lambda: ports)[0]}/api/status")[0] == 401
        assert json.loads(get("glimpse"))["svg"].count('class="trace') == 18
        assert not page.is_awake and not page._charts

        piece = get("eeg?first=256&samples=512")
        _, _, rows, samples = struct.unpack("<dHHI", piece[:16])
        assert np.array_equal(np.frombuffer(piece[16:], "<f4").reshape(rows, samples)[:19], data[:, 256:768])
        wait_for(lambda: b"asleep" in get("steps"))
        # Its last seconds may not have been in probability.csv yet, which is read only once.
        assert np.isfinite(page._chart.probabilities.columns(16, 18, 2)).all()
        now_s[0] += 301
        wait_for(lambda: not page.is_awake and not page._charts)

        admission = run.statuses[-1]["admission"]
        run.command("admit")
        wait_for(lambda: run.statuses[-1]["admission"] != admission)
        assert json.loads(get("glimpse"))["svg"] == "" and len(get("eeg?first=256&samples=512")) == 16
    amplifier.die()


def test_the_last_ten_seconds_run_out_with_the_eeg_and_only_a_minute_is_kept():
    recent, data = RecentEeg(eeg.layout_of()), eeg.patient()
    for first in (*range(0, 90 * 256, 64), *range(92 * 256, 95 * 256, 64)):
        recent.add("clean", Chunk(data[:, first : first + 64], first))
    assert [(round(run.start / 256), run.stop // 256) for run in recent.runs("clean")] == [(35, 90), (92, 95)]
    shown = recent.last_seconds(97)
    assert np.isfinite(shown[0, ::256]).tolist() == [True] * 3 + [False] * 2 + [True] * 3 + [False] * 2
    assert np.array_equal(shown[:, :256], data[:, 87 * 256 : 88 * 256])
    assert {path.count("M") for path in re.findall(r'"trace \w+" d="(.*?)"', glimpse_figure(TEN_TWENTY, shown))} == {2}
    assert glimpse_figure(TEN_TWENTY, recent.last_seconds(106)) == ""
