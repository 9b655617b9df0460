"""Excel calls from many threads, in a Python that other add-ins share."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.formulas import call, order_of
from tests.support.models import heat_rod
from tests.support.processes import printed_by
from tests.support.workload import every_function, text_of
from xlreduce.core import reducer
from xlreduce.core.cache import CACHE


@pytest.mark.parametrize("states", [12, 70])
def test_eight_threads_give_the_text_of_one(engine, states):
    jobs = every_function(states)
    alone = []
    for job in jobs:
        CACHE.clear()
        alone.append(text_of(job))
    CACHE.clear()
    for seed in range(2):  # with a cold cache, then with a warm one
        picks = random.Random(seed).sample(2 * list(range(len(jobs))), 2 * len(jobs))
        with ThreadPoolExecutor(8) as pool:
            assert list(pool.map(text_of, (jobs[k] for k in picks))) == [alone[k] for k in picks]


def test_cells_that_ask_for_one_model_at_once_balance_it_once(monkeypatch):
    runs, real, together = [], reducer.balance, threading.Barrier(8)
    monkeypatch.setattr(reducer, "balance", lambda *a: runs.append(a) or real(*a))
    CACHE.clear()

    def cell(order):
        together.wait()
        return order_of(call("BALRED", *heat_rod(150), 0, order))

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(cell, range(1, 9))) == list(range(1, 9))
    assert len(runs) == 1


def test_the_first_calls_may_come_from_many_threads_during_the_warm_up():
    code = """
        from concurrent.futures import ThreadPoolExecutor
        from xlreduce.hosts import excel
        lag = "{'num': [1], 'den': [1, 3, 2]}"
        jobs = 3 * [("HSVD", lag), ("LTI.SWEEP", lag), ("LTI.SS", lag)]
        warming = excel.warm_up()
        with ThreadPoolExecutor(9) as pool:
            texts = set(pool.map(lambda job: repr(excel.REGISTERED[job[0]](job[1])), jobs))
        warming.join()
        print(len(texts), any("Error" in text for text in texts))
    """
    assert printed_by(code) == "3 False"


def test_no_state_of_the_process_changes(engine):
    code = """
        import logging, os, random, sys, warnings
        import matplotlib, numpy as np
        import scipy.sparse, scipy.special  # these add filters for their own warnings

        def state():
            return {
                "warning filters": list(warnings.filters),
                "error settings": (np.geterr(), np.geterrcall(), np.get_printoptions()),
                "logging": (logging.root.level, list(logging.root.handlers), warnings.showwarning),
                "matplotlib": dict(dict.items(matplotlib.rcParams)),
                "random": (random.getstate(), np.random.get_state()[1].tolist()),
                "interpreter": (list(sys.path), sys.getrecursionlimit(), dict(os.environ)),
            }

        np.seterr(all="raise")
        matplotlib.use("svg")
        before = state()
        from xlreduce.hosts import excel
        excel.warm_up().join()
        from tests.support.workload import every_function, text_of
        list(map(text_of, every_function()))
        excel.REGISTERED["LTI.STEP"]("{'num': [1], 'den': [1, -1]}", 1e9)
        after = state()
        print([(name, after[name]) for name in before if before[name] != after[name]])
    """
    assert printed_by(code) == "[]"
