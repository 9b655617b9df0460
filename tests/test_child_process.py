"""Calls in a child process, and its limits on time and memory."""

import math
import os
import struct
import subprocess
import sys
import time
import zlib

import psutil
import pytest

from tests.files.formats.matlab.samples import element
from tests.files.samples import MODEL, assert_reads, assert_refused, save_mat
from tests.support.calc_processes import wait_for
from xlreduce.child_process import ChildProcess, StoppedError
from xlreduce.files.formats import matlab

MB = 1024**2


@pytest.fixture(scope="module")
def process():
    started = ChildProcess(max_seconds=60, max_bytes=2**31)
    yield started
    started.stop()


def test_results_and_exceptions_come_back_and_printing_does_no_harm(process):
    assert process.call(os.getpid) != os.getpid()
    process.call(os.write, 1, b"noise")
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        process.call(math.sqrt, -1)


def test_a_crash_is_reported_and_the_next_call_works(process):
    with pytest.raises(StoppedError, match="crashed"):
        process.call(os._exit, 3)
    assert process.call(math.sqrt, 4) == 2


def test_time_limit(process, monkeypatch):
    monkeypatch.setattr(process, "max_seconds", 0.2)
    with pytest.raises(StoppedError, match=r"limit of 0\.2 s"):
        process.call(time.sleep, 60)


@pytest.mark.parametrize("task", ["pass", "child.call(exec, 'while True: pass')"])
def test_the_child_ends_when_its_parent_dies_whether_idle_or_busy(task):
    code = f"""if True:
        import os, threading
        from xlreduce.child_process import ChildProcess
        child = ChildProcess(max_seconds=2, max_bytes=2**31)
        print(child.call(os.getpid), flush=True)
        threading.Timer(0.3, os._exit, [0]).start()
        {task}
        threading.Event().wait()
    """
    pid = int(subprocess.check_output([sys.executable, "-c", code]))
    assert wait_for(lambda: has_ended(pid))


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def bomb(name, in_cell):
    """A variable that declares one number, and unpacks to 1,000 MB of them."""

    def header(kind, name):
        parts = (6, struct.pack("<II", kind, 0)), (5, struct.pack("<ii", 1, 1)), (1, name)
        return struct.pack("<II", 14, 2**31) + b"".join(element(*part) for part in parts)

    start = header(1, name) + header(6, b"") if in_cell else header(6, name)
    packer = zlib.compressobj()
    packed = packer.compress(start + struct.pack("<II", 9, 1_000 * MB))
    packed += packer.flush(zlib.Z_FULL_FLUSH)
    packed += (packer.compress(bytes(MB)) + packer.flush(zlib.Z_FULL_FLUSH)) * 1_000
    return struct.pack("<II", 15, len(packed)) + packed


def test_memory_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(matlab._CHILD, "max_bytes", 500 * MB)
    path = save_mat(tmp_path, {"B": 1.0, "C": 1.0})
    path.write_bytes(path.read_bytes() + bomb(b"A", in_cell=False))
    assert_refused(path, "too large.*limit of 500 MB of memory")

    path.write_bytes(save_mat(tmp_path, MODEL).read_bytes() + bomb(b"log", in_cell=True))
    assert "log was passed over" in assert_reads(path)
