"""The first start: kernels are compiled in other processes, with progress, and only those that are needed."""

import importlib
import multiprocessing
import re
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import filelock
import pytest

from ictara.app import main
from ictara.pipeline import compiling
from support.kernels import loaded_for
from support.live import wait_for

TOYS = """
import os
from ictara.algorithms import kernel

@kernel
def double(value):
    return 2 * value

def job():
    assert double(2) == 4

def crash():
    os._exit(1)
"""


@pytest.fixture
def toys(tmp_path, monkeypatch):
    (tmp_path / "toys.py").write_text(TOYS)
    monkeypatch.setattr(compiling, "kernel_folder", lambda: tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("toys")
    del sys.modules["toys"]


def test_a_missing_kernel_is_compiled_apart_and_then_loaded_even_if_another_compiler_dies(toys, caplog, monkeypatch):
    monkeypatch.setattr(compiling, "_affordable_processes", lambda: 2)
    assert not compiling.runs_from_disk(toys.job)
    assert not toys.double.signatures
    compiling.run_compiled(toys.job, [toys.crash, toys.job])
    assert toys.double.stats.cache_hits
    assert "only the first start" in caplog.messages[0]
    assert re.fullmatch(r"Compiled 1 kernel in \d+ s. A compiler has stopped.*", caplog.messages[-1])


def test_while_one_process_compiles_another_waits_and_starts_no_compiler(toys, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(compiling, "_Compilers", None)
    with ThreadPoolExecutor(1) as other, filelock.FileLock(tmp_path / "compiling.lock"):
        waiting = other.submit(compiling.run_compiled, toys.job, [toys.job])
        wait_for(lambda: "Waiting for another process" in caplog.text)
        toys.job()
        assert not waiting.done()
    waiting.result()


def test_with_no_folder_for_the_kernels_the_cure_is_named(toys, caplog, capsys, monkeypatch):
    monkeypatch.setattr(compiling, "kernel_folder", lambda: None)
    monkeypatch.setattr("ictara.algorithms.kernel_folder", lambda: None)
    compiling.run_compiled(toys.job, [toys.job])
    assert "NUMBA_CACHE_DIR" in caplog.text
    assert toys.double.signatures
    assert main(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "unneeded"),
    [
        ({"cleaning": {"denoiser": "none"}, "detection": {"spikes": False}}, ["clean_hop", "find_tops"]),
        ({"cleaning": {"without": ["components"]}}, ["_weigh", "_spike_peaks"]),
    ],
)
def test_only_the_kernels_that_the_settings_need_are_loaded(changes, unneeded):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        few, usual = (" ".join(fresh.submit(loaded_for, each).result()) for each in (changes, {}))
    assert all(f"{name}(" in usual and f"{name}(" not in few for name in unneeded)


def test_the_command_refuses_bad_settings_and_says_when_it_is_ready(tmp_path, capsys):
    (tmp_path / "bad.toml").write_text("[cleaning]\ndenoiser = 'x'\n")
    assert main(["compile", "--config", str(tmp_path / "bad.toml")]) == 2
    assert main(["compile"]) == 0
    assert capsys.readouterr().out == "The kernels are ready.\n"
