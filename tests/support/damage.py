"""A seeded fuzzer for the parsers of recordings. For a long run: python tests/support/damage.py ROUNDS SEED."""

import random
import sys
import tempfile
import warnings
from datetime import datetime
from pathlib import Path

import numpy as np

from ictara.algorithms import InputError
from ictara.stream import Channel, Layout
from ictara.stream.files import open_recording
from ictara.stream.files.edf import EdfWriter

PARSERS = ("edf", "bdf", "csv", "txt", "lay")
_TOKENS = [b"0", b"-1", b"nan", b"inf", b"1e308", b"1e-300", b"99999999", b"9" * 30, b"        ", b"+D", b"\xff\xfe"]
_TOKENS += [bytes([byte]) for byte in b'\0\x14\x15\n\r\t",;.:=[%-']
_LAYOUT = """[FileInfo]\nFile=a.dat\nSamplingRate=200\nHeaderLength=0\nCalibration=0.5\nWaveformCount=2\nDataType=0
[Patient]\nTestDate=2020.01.02\nTestTime=03:04:05\n[ChannelMap]\nC3=1\nC4=2\n[Comments]\n0.1,0,0,0,x
[SampleTimes]\n0=10\n40=12\n"""


def _sound_file(parser, folder):
    if parser in ("edf", "bdf"):
        layout, bits = Layout((Channel("C3"), Channel("ECG")), 8), 16 if parser == "edf" else 24
        options = {"started": datetime(2020, 1, 2), "ranges": [(0, 99)] * 2, "bits": bits, "annotation_bytes": 96}
        with EdfWriter(folder / "sound", layout, **options) as writer:
            writer.write(np.arange(60.0).reshape(2, 30))
            writer.annotate(1, 2, "note")
        return writer.path.read_bytes()
    if parser == "lay":
        (folder / "a.dat").write_bytes(bytes(range(256)))
        return _LAYOUT.encode()
    if parser == "csv":
        return ("Title\nTime (s);C3;C4;Marker\n" + "".join(f"0,{4 * n:03};{n},5;-2;0\n" for n in range(20))).encode()
    rows = "".join(f"{n}, 1.5, 2.5, 3.5, {n}.5, 0, 0, 0, 2020-01-02 12:00:00.{4 * n:03}\n" for n in range(20))
    return f"%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz\n{rows}".encode()


def _damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, token, kind = rng.randrange(len(content) + 1), rng.choice([*_TOKENS, rng.randbytes(2)]), rng.random()
        if kind < 0.4:
            content[at : at + len(token)] = token
        elif kind < 0.7:  # a whole field of an EDF header
            content[at // 8 * 8 : at // 8 * 8 + 8] = token[:8].ljust(8)
        elif kind < 0.93:
            content[at : at + rng.choice([0, 1, 20])] = token
        else:
            del content[at:]
    return content


def fuzz(parser, folder, rounds, seed):
    """How many damaged files were read and how many refused. Any other outcome raises."""
    rng, sound, path, read = random.Random(seed), _sound_file(parser, folder), folder / f"a.{parser}", 0
    for _ in range(rounds):
        path.write_bytes(_damaged(sound, rng))
        try:
            recording = open_recording(path)
        except InputError as error:
            assert str(folder) in str(error)
            continue
        data = np.hstack([chunk.data for chunk in recording.chunks(1000)])
        assert (data.shape, data.dtype) == ((len(recording.layout.channels), recording.samples), np.float32)
        assert 0 < recording.layout.rate_hz < np.inf
        read += 1
    return read, rounds - read


if __name__ == "__main__":
    warnings.simplefilter("error")
    for name in PARSERS:
        with tempfile.TemporaryDirectory() as scratch:
            print(name, "read and refused:", *fuzz(name, Path(scratch), int(sys.argv[1]), int(sys.argv[2])))
