"""The choice of engine, and the SciPy fallback taking over."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import oracles
from tests.support.formulas import call, is_error, order_of, parsed, ss
from tests.support.processes import printed_by
from tools.examples.published import BALRED_CASES
from xlreduce.core import balred, engines
from xlreduce.core.cache import CACHE
from xlreduce.core.minreal import state_space, transfer_function
from xlreduce.core.settings import preferring

CASE = BALRED_CASES[0]
ARGUMENTS = CASE.A, CASE.B, CASE.C, CASE.D, CASE.order


@pytest.fixture
def slycot(monkeypatch):
    monkeypatch.delenv("XLREDUCE_ENGINE", raising=False)
    CACHE.clear()
    yield pytest.importorskip("slycot")
    CACHE.clear()


def assert_published(result):
    for name, matrix in CASE.expected.items():
        assert_allclose(parsed(result)[name], matrix, atol=1e-12)


LAG = "{'num': [600], 'den': [1, 36, 185, 150]}"
SAMPLED = "{'num': [1, 0.3], 'den': [1, -1.6, 0.73, -0.09], 'dt': 0.1}"
# Each call, and the function of python-control that serves it.
DELEGATED = [
    (("BALRED", *ARGUMENTS), "balred"),
    (("BALRED", LAG, 2, "matchdc"), "balred"),
    (("BALRED", SAMPLED, 2), "balred"),
    (("BALRED", SAMPLED, 2, "matchdc"), "balred"),
    (("BALANCMR", "{'num': [150], 'den': [1, 34, 115, -150, 0]}", 3), "balred"),
    (("MINREAL", [[0, 2, 2], [1, 3, 2]]), "minreal"),
    (("MINREAL", [[0, 1, 1], [1, 2, 1]]), "minreal"),
    (("MINREAL", [[0, 1, 1.001], [1, 3, 2]], 0.01), "minreal"),
    (("MINREAL", "{'num': [1, -0.9], 'den': [1, -1.4, 0.45], 'dt': 0.1}"), "minreal"),
    (("MINREAL", ss([[-2, 1], [1, -2]], [[1], [1]], [[1, 3]])), "minreal"),
]


def changed(monkeypatch, name, change):
    control = pytest.importorskip("control")
    real = getattr(control, name)
    monkeypatch.setattr(control, name, lambda *a, **k: change(real(*a, **k)))
    CACHE.clear()


PUBLISHED = [(("BALRED", c.A, c.B, c.C, c.D, c.order), "balred") for c in BALRED_CASES]


@pytest.mark.parametrize(("formula", "name"), DELEGATED + PUBLISHED)
def test_python_control_gives_the_result_and_the_fallback_does_not_run(
    slycot, monkeypatch, formula, name
):
    results = []
    changed(monkeypatch, name, lambda system: results.append(system) or system)
    monkeypatch.setattr(balred, "reducer_for", crash)
    for module in (state_space, transfer_function):
        monkeypatch.setattr(module, "_by_fallback", crash)
    assert order_of(call(*formula)) >= len(results[-1].poles())


def test_python_controls_own_numbers_reach_the_cell(slycot, monkeypatch):
    before = oracles.response(call("BALRED", *ARGUMENTS), 1j)
    changed(monkeypatch, "balred", lambda system: (1 + 1e-8) * system)
    after = oracles.response(call("BALRED", *ARGUMENTS), 1j)
    assert abs(after / before - 1).max() == pytest.approx(1e-8, rel=1e-3)


@pytest.mark.parametrize(("formula", "name"), [each for each in DELEGATED if each[1] == "minreal"])
def test_a_result_that_is_not_minimal_gives_the_right_answer(slycot, monkeypatch, formula, name):
    wanted = order_of(call(*formula))
    monkeypatch.setattr(pytest.importorskip("control"), name, lambda system, *_, **__: system)
    assert order_of(call(*formula)) == wanted == 1


@pytest.mark.parametrize(("formula", "name"), DELEGATED)
@pytest.mark.parametrize(
    "fault",
    [lambda G: 1.001 * G, lambda G: -G, lambda G: G * G, lambda G: np.nan * G, lambda G: 1 / 0],
)
def test_a_wrong_result_or_an_exception_gives_the_right_answer(
    slycot, monkeypatch, formula, name, fault
):
    points = [0.1j, 1j, 10j]
    wanted = oracles.response(call(*formula), points)
    changed(monkeypatch, name, fault)
    assert_allclose(oracles.response(call(*formula), points), wanted, rtol=1e-11)


def test_python_control_is_given_the_model_with_its_common_factor(slycot, monkeypatch):
    control, seen = pytest.importorskip("control"), []
    real = control.minreal
    monkeypatch.setattr(control, "minreal", lambda G, *a, **k: seen.append(G) or real(G, *a, **k))
    call("MINREAL", [[0, 1, 1], [1, 2, 1]])
    assert [G.den[0][0].tolist() for G in seen] == [[1, 2, 1]]


@pytest.mark.parametrize(
    ("setting", "states", "dt", "calls"),
    [("", 100, 0, 1), ("", 101, 0, 0), (" Control ", 101, 0, 1), ("scipy", 5, 0, 0), ("", 5, 1, 2)],
)
def test_who_reduces_what(slycot, monkeypatch, setting, states, dt, calls):
    seen = []
    changed(monkeypatch, "balred", lambda system: seen.append(system) or system)
    monkeypatch.setenv("XLREDUCE_ENGINE", setting)
    A = np.diag(-np.linspace(0.1, 0.9, states))
    model = ss(A, np.ones((states, 1)), np.ones((1, states)), None, dt)
    assert (order_of(call("BALRED", model, 2)), len(seen)) == (2, calls)


def crash(*_, **__):
    raise ArithmeticError("info = 6")


def wrong(n, *_, **__):
    return np.eye(n), 1.0, None


def not_finite(n, *_, **__):
    return np.full((n, n), np.nan), 1.0, None


@pytest.mark.parametrize("fault", [crash, wrong, not_finite])
def test_scipy_takes_over_when_slycot_fails(slycot, monkeypatch, fault):
    monkeypatch.setattr(slycot, "sb03od", fault)
    assert_published(call("BALRED", *ARGUMENTS))


def test_every_function_works_without_slycot_and_python_control():
    code = f"""
        import logging, sys
        logging.disable(logging.WARNING)
        sys.modules["slycot"] = sys.modules["control"] = None
        from tests.support.formulas import call
        from tests.support.workload import every_function, text_of
        list(map(text_of, every_function()))
        print(call("BALRED", *{ARGUMENTS}))
    """
    assert_published(printed_by(code))


def test_a_wrong_setting_is_refused(monkeypatch):
    monkeypatch.setenv("XLREDUCE_ENGINE", "matlab")
    result = call("BALRED", *ARGUMENTS)
    assert is_error(result, "the environment variable XLREDUCE_ENGINE", "auto, control or scipy")


def test_a_failed_import_is_logged_and_shown_with_the_version():
    code = """
        import logging, sys
        sys.modules["slycot"] = None
        logging.basicConfig(stream=sys.stdout)
        from xlreduce.cli import main
        main(["--version"], "xlreduce")
    """
    version, warning, engine = printed_by(code).splitlines()
    assert version.startswith("xlreduce, version ")
    assert warning.startswith("WARNING:xlreduce:slycot cannot be imported")
    assert engine.startswith("Engine: SciPy ")
    assert engine.endswith("because slycot cannot be imported")


def test_the_version_names_python_control(slycot):
    assert f" with slycot {slycot.__version__}; the fallback is SciPy" in engines.description()


def test_a_preference_stays_in_its_thread_and_yields_to_the_user(monkeypatch):
    monkeypatch.delenv("XLREDUCE_ENGINE", raising=False)
    with preferring("scipy"), ThreadPoolExecutor(1) as pool:
        elsewhere = pool.submit(engines.setting).result()
        assert (engines.setting(), elsewhere) == ("scipy", "auto")
        monkeypatch.setenv("XLREDUCE_ENGINE", "control")
        assert engines.setting() == "control"
