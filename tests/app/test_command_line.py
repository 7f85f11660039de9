import json
import os
import signal
import subprocess
import sys

import edfio
import numpy as np
import pytest

from ictara.app import main
from ictara.evaluation import TEN_TWENTY
from ictara.pipeline import claim_folder
from support.eeg import patient
from support.live import Amplifier, ictara_process, journal, unique, wait_for
from support.schemas import schema


def write_edf(path, data, labels=TEN_TWENTY):
    rows = zip(data.astype(float), labels, strict=True)
    edfio.Edf([edfio.EdfSignal(row, 256, label=label, physical_dimension="uV") for row, label in rows]).write(path)
    return path


def run(*arguments):
    return main([str(argument) for argument in arguments])


def test_analyze_writes_every_result_sample_for_sample(tmp_path, capsys):
    data, out = patient(120), tmp_path / "out"
    assert run("analyze", write_edf(tmp_path / "in.edf", data), "--out", out) == 0
    printed = capsys.readouterr()
    assert "1 seizure found" in printed.out
    assert "100%" in printed.err
    for name in ("clean", "epileptic"):
        edf = edfio.read_edf(out / f"{name}.edf")
        assert (edf.labels, {len(each.data) for each in edf.signals}) == (TEN_TWENTY, {data.shape[1]})
    for event in journal(out):
        schema("event").validate(event)
    header, row = (line.split("\t") for line in (out / "events.tsv").read_text().splitlines())
    seizure = dict(zip(header, row, strict=True))
    assert (seizure["eventType"], seizure["recordingDuration"]) == ("sz", "120.00")
    assert (float(seizure["onset"]), float(seizure["duration"])) == pytest.approx((40, 30), abs=7)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["monitored_s"], summary["complete"]) == (120, True)
    assert summary["removed_uv"]["muscle"] > 1
    (segment,) = out.glob("seizures/*.edf")
    assert "TF-DSS" in edfio.read_edf(segment).annotations[0].text
    assert 35 < edfio.read_edf(segment).duration < 65


@pytest.mark.parametrize("denoiser", ["dellr", "cca", "tf-gevd", "tf-dss", "sobi-wavelet", "none"])
def test_every_denoiser_runs_and_keeps_the_seizure(denoiser, tmp_path):
    path = write_edf(tmp_path / "in.edf", patient(45, 25, 20))
    assert run("analyze", path, "--out", tmp_path / "out", "--denoiser", denoiser) == 0
    assert [event["kind"] for event in journal(tmp_path / "out")].count("seizure") == 1
    assert edfio.read_edf(tmp_path / "out" / "clean.edf").duration == 45


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("analyze absent.edf --out out", "absent.edf"),
        ("analyze junk.edf --out out", "junk.edf"),
        ("analyze short.edf --out out", "too short to clean"),
        ("analyze heart.edf --out out", "No channel is EEG"),
        ("analyze good.edf --out junk.edf", "A file stands where a folder should"),
        ("simulate junk.edf/a.edf", "A file stands where a folder should"),
        ("experiment p-saud --out junk.edf/out", "A file stands where a folder should"),
        ("experiment p-saud --out out --recordings good.edf", "good.edf will not do. The recording must hold 32 s"),
        ("experiment absolute-sum --out out --recordings good.edf", "beside it, as good.tsv"),
        *[
            pytest.param(command.format("a" * 300), "too long", id=command)
            for command in ("analyze {}.edf --out out", "simulate {}.edf", "report {}", "score {} taken")
        ],
        ("analyze good.edf --out taken", "never overwritten"),
        ("analyze good.edf --out out --denoiser psuad", "Did you mean 'psaud'"),
        ("analyze good.edf --out out --config absent.toml", "cannot be read"),
        ("inspect good.edf --config junk.edf", "not plain text"),
        ("replay absent.edf", "absent.edf"),
        ("run --bed a/b#", "cannot be named"),
        ("run --bed ..", "cannot be named"),
        ("run --mqtt http://127.0.0.1", "must look like mqtt://"),
        ("run --mqtt mqtt://127.0.0.1:port", "must look like mqtt://"),
        ("run --mqtt mqtt://me:s3cret@127.0.0.1", "holds a password"),
    ],
)
def test_bad_input_gets_one_clear_message_and_exit_code_2(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_edf("good.edf", patient()[:, :1280])
    write_edf("short.edf", patient()[:, :256])
    write_edf("heart.edf", patient()[:1, :1280], ["ECG"])
    (tmp_path / "junk.edf").write_bytes(bytes(range(256)) * 4)
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "events.jsonl").write_text("earlier")
    assert run(*arguments.split()) == 2
    (message,) = (line for line in capsys.readouterr().err.splitlines() if line.startswith("ictara: "))
    assert cause in message
    assert "s3cret" not in message
    assert (tmp_path / "taken" / "events.jsonl").read_text() == "earlier"
    assert not (tmp_path / "out").exists()


def test_two_analyses_do_not_share_a_folder(tmp_path, capsys):
    with claim_folder(tmp_path / "out", "--out"):
        assert run("analyze", write_edf(tmp_path / "in.edf", patient()[:, :1280]), "--out", tmp_path / "out") == 2
    assert "Another process" in capsys.readouterr().err


@pytest.mark.parametrize(("given", "said"), [("in.edf", "20 of 20 s were not"), (".", "20 s of them were not")])
def test_no_seizures_in_dead_eeg_is_not_all_that_is_said(given, said, tmp_path, capsys):
    write_edf(tmp_path / "in.edf", np.zeros((19, 20 * 256)))
    assert run("analyze", tmp_path / given, "--out", tmp_path / "out") == 0
    assert said in capsys.readouterr().out


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_analysis_leaves_whole_files_that_say_so(number, tmp_path):
    path, out = write_edf(tmp_path / "in.edf", np.tile(patient(), 30)), tmp_path / "out"
    with ictara_process("analyze", path, "--out", out) as process:
        wait_for(lambda: journal(out))
        process.send_signal(number)
        assert process.wait(60) == 1
        assert "Traceback" not in process.stdout.read()
    summary = json.loads((out / "summary.json").read_text())
    assert not summary["complete"]
    assert len(edfio.read_edf(out / "clean.edf").signals[0].data) == summary["samples"] < 3000 * 256


def test_streams_lists_what_is_there_and_why_a_stream_will_not_do(capsys):
    names = unique("amplifier"), unique("sound\x1b[2J")
    amplifiers = Amplifier(names[0]), Amplifier(names[1], type="Audio")
    assert run("streams") == 0
    lines = capsys.readouterr().out.splitlines()
    assert next(line for line in lines if names[0] in line).split()[1:4] == ["EEG", "19", "256"]
    assert next(line for line in lines if names[1][-6:] in line).endswith("no: its type is 'Audio'")
    assert "\x1b" not in "".join(lines)
    assert not any(each.outlet.have_consumers() for each in amplifiers)


def test_a_missing_lsl_settings_file_is_refused_before_lsl_could_search_the_network(monkeypatch, tmp_path):
    from ictara.algorithms import InputError
    from ictara.stream.lsl import lsl

    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "absent.cfg"))
    with pytest.raises(InputError, match="LSLAPICFG"):
        lsl()


def test_help_loads_nothing_heavy():
    script = "import sys, ictara.app.cli as cli; cli._parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "argparse" in loaded
    assert not {"numpy", "scipy", "numba", "pylsl", "river", "aiohttp"} & set(loaded)


def test_ctrl_c_while_the_fork_server_compiles_shows_no_traceback():
    script = """
import importlib, ictara.app
def interrupted(*_): raise KeyboardInterrupt
importlib.import_module = interrupted
import ictara.app.preload
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stderr) == (1, "")
