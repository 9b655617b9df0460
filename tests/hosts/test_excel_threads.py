"""Esc, and small stacks, as Excel's threads would meet them. None of this runs in Excel."""

import sys
import threading
import time

import pytest

from tests.support.formulas import call, is_error, ss
from tests.support.models import heat_rod
from tests.support.processes import printed_by
from xlreduce import FUNCTIONS
from xlreduce.core import settings
from xlreduce.core.cache import CACHE
from xlreduce.hosts import excel, excel_threads

ROD = ss(*heat_rod(12))
SEARCHES = {
    "LTI.SEARCH": (ROD, 0, "hankel", "1/s"),
    "LTI.SWEEP": (ROD, [[1.0, 2.0, 3.0]]),
    "LTI.REDUCE": (ROD, 2.0),
    "BALANCMR": (ROD, 0, 1e-4),
    "LTI.DEADTIME": (ROD,),
}


class PressedAt:
    """A request to cancel, which is made when the calculation has asked for it `count` times."""

    def __init__(self, count):
        self.count = count

    def __call__(self):
        self.count -= 1
        return self.count < 0


def calculated_with(request, name):
    token = settings.IS_CANCELLED.set(request)
    try:
        return FUNCTIONS[name](*SEARCHES[name])
    finally:
        settings.IS_CANCELLED.reset(token)


@pytest.mark.parametrize("name", SEARCHES)
def test_wherever_a_search_is_cancelled_the_cache_stays_sound(name):
    CACHE.clear()
    wanted = calculated_with(never := PressedAt(10**9), name)
    places = 10**9 - never.count
    assert "Error" not in repr(wanted) and places > 5
    for count in (places // 10, places // 2, places - 1):
        CACHE.clear()
        with pytest.raises(settings.Cancelled):
            calculated_with(PressedAt(count), name)
        assert call(name, *SEARCHES[name]) == wanted


def test_esc_returns_a_message_at_once_and_stops_the_calculation(monkeypatch):
    """PyXLL raises KeyboardInterrupt from a trace function on Excel's thread."""
    started, stopped = threading.Event(), threading.Event()

    def endless(*_):
        started.set()
        try:
            while True:
                CACHE.get(object(), lambda: time.sleep(0.001))
        finally:
            stopped.set()

    def trace(*_):
        if started.is_set():
            raise KeyboardInterrupt
        return trace

    monkeypatch.setattr("xlreduce.formulas.accepting.lti_search", endless)
    before = sys.gettrace()
    sys.settrace(trace)
    try:
        result = excel.REGISTERED["LTI.SEARCH"](ROD)
    finally:
        sys.settrace(before)
    assert is_error(result, "LTI.SEARCH was cancelled", "Ctrl+Alt+F9")
    assert stopped.wait(60)
    assert excel.REGISTERED["HSVD"](ROD) == call("HSVD", ROD)


def test_esc_that_is_raised_again_in_a_handler_still_stops_the_calculation():
    """Python removes a tracer that has raised, so a profiler raises the second time."""
    started, pressed, stopped = (threading.Event() for _ in range(3))

    def endless():
        started.set()
        try:
            while True:
                settings.stop_if_cancelled()
                time.sleep(0.001)
        finally:
            stopped.set()

    def trace(frame, *_):
        if started.is_set() and frame.f_code.co_name == "wait":
            pressed.set()
            raise KeyboardInterrupt
        return trace

    def again(*_):
        if pressed.is_set():
            raise KeyboardInterrupt

    before = sys.gettrace()
    with pytest.raises(KeyboardInterrupt):
        sys.setprofile(again)
        sys.settrace(trace)
        excel_threads.calculate(endless)
    sys.setprofile(None)
    sys.settrace(before)
    assert stopped.wait(60)


def test_a_reload_leaks_no_thread():
    code = """
        import importlib, sys, threading, time
        name = "xlreduce.hosts.excel_threads"
        importlib.reload(importlib.import_module(name))
        del sys.modules[name]
        module, deadline = importlib.import_module(name), time.monotonic() + 30
        while threading.active_count() > 5 and time.monotonic() < deadline:
            time.sleep(0.01)
        print(threading.active_count(), module.calculate(lambda: 2.0))
    """
    assert printed_by(code) == "5 2.0"


def test_a_failure_reaches_the_caller_and_costs_no_thread():
    for _ in range(10):
        with pytest.raises(ZeroDivisionError):
            excel_threads.calculate(lambda: 1 / 0)
    assert excel_threads.calculate(lambda: 2.0) == 2


def test_threaded_blas_does_not_use_the_stack_of_the_calling_thread():
    """Called directly from such a thread, LTI.C2D ends the process with a segmentation fault."""
    code = """
        import os, threading
        os.environ["OPENBLAS_NUM_THREADS"] = "2"
        threading.stack_size(128 * 1024)
        from xlreduce.hosts.excel import REGISTERED as F
        import numpy as np
        A = np.random.default_rng(0).standard_normal((300, 300)) / 20 - 2 * np.eye(300)
        B = np.ones((300, 1))

        def cell():
            sampled = F["LTI.C2D"](F["LTI.SS"](A, B, B.T), 0.1, "tustin")
            gains.append(F["LTI.GET"](sampled, "dcgain")[0][0])

        gains = []
        (thread := threading.Thread(target=cell)).start()
        thread.join()
        print(np.isclose(gains[0], -np.linalg.solve(A, B).sum()), threading.stack_size() // 1024)
    """
    assert printed_by(code) == "True 128"
