"""The first start: kernels are compiled in other processes, with progress, and only those that are needed."""

import importlib
import logging
import sys

import pytest

from ictara.app import main
from ictara.pipeline import compiling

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
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("toys")
    del sys.modules["toys"]


def test_a_missing_kernel_is_compiled_apart_and_then_loaded_even_if_another_compiler_dies(toys, caplog, monkeypatch):
    monkeypatch.setattr(compiling, "_affordable_processes", lambda: 2)
    assert not compiling.runs_from_disk(toys.job)
    assert not toys.double.signatures
    with caplog.at_level(logging.WARNING):
        compiling.compile_apart([toys.crash, toys.job])
    assert compiling.runs_from_disk(toys.job)
    assert toys.double.stats.cache_hits
    assert "only the first start" in caplog.messages[0]
    assert caplog.messages[-1].startswith("Compiled 1 kernel in")


def test_with_no_folder_for_the_kernels_the_cure_is_named(toys, caplog, capsys, monkeypatch):
    monkeypatch.setattr(compiling, "can_keep_kernels", bool)
    monkeypatch.setattr("ictara.algorithms.can_keep_kernels", bool)
    compiling.compile_apart([toys.job])
    assert "NUMBA_CACHE_DIR" in caplog.text
    assert not compiling.runs_from_disk(toys.job)
    assert main(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_the_command_refuses_bad_settings_and_says_when_it_is_ready(tmp_path, capsys):
    (tmp_path / "bad.toml").write_text("[cleaning]\ndenoiser = 'x'\n")
    assert main(["compile", "--config", str(tmp_path / "bad.toml")]) == 2
    assert main(["compile"]) == 0
    assert capsys.readouterr().out == "The kernels are ready.\n"
