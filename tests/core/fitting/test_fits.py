"""LTI.FITBODE and LTI.FITTIME, on data that SciPy makes from known models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from tests.support.formulas import call, columns, is_error, parsed

HERTZ, TIMES = np.geomspace(0.05, 50, 150), np.arange(300.0)


def cells(values):
    return np.reshape(values, (len(values), -1))


def random_model(rng, order, slowest, fastest):
    """Numerator and denominator, with lags, resonances and zeros."""

    def polynomial(degree):
        rates, p = np.geomspace(slowest, fastest, degree + 2)[1:-1], np.ones(1)
        while (k := len(p) - 1) < degree:
            w, is_pair = rates[k] * rng.uniform(0.8, 1.2), k + 1 < degree and rng.random() < 0.6
            p = np.convolve(p, [1 / w**2, rng.uniform(0.1, 1.5) / w, 1] if is_pair else [1 / w, 1])
        return p

    return rng.uniform(0.5, 5) * polynomial(rng.integers(order) // 2), polynomial(order)


def response(model, s):
    G = parsed(model)
    X = np.linalg.solve(s[:, None, None] * np.eye(len(G["A"])) - G["A"], G["B"][None])
    return (G["C"] @ X + G["D"])[:, :, 0] * np.exp(-G.get("delay", 0) * s)[:, None]


def fit(name, *arguments):
    table = call(name, *(cells(a) if isinstance(a, np.ndarray) else a for a in arguments))
    assert isinstance(table, list), table
    return dict(table)


def fit_bode(frequencies, H, unit, *options):
    gains, phases = 20 * np.log10(np.abs(H)), np.angle(H, deg=True)
    return fit("LTI.FITBODE", frequencies, gains, phases, unit, *options)


def record(num, den, delay, u):
    """The response at `TIMES`, simulated on quarters of a step, of which the delay is whole."""
    late = np.append(np.zeros(round(4 * delay)), np.repeat(u, 4))[: 4 * len(u)]
    return signal.lsim((num, den), late, np.arange(len(late)) / 4, interp=False)[1][::4]


def step_test(noise=0.02):
    u = np.where(TIMES < 20, 40.0, 50.0)
    y = record([2], [30, 1], 12.25, u - 40)
    return u, 80 + y + noise * 20 * np.random.default_rng(0).normal(size=len(y))


@pytest.mark.parametrize("seed", range(16))
def test_an_exact_frequency_response_gives_back_its_model(seed):
    rng, order, s = np.random.default_rng(seed), 1 + seed % 8, 2j * np.pi * HERTZ
    (num, den), delay = random_model(rng, order, 1, 100), rng.uniform(0.005, 0.1) * (seed % 3 > 0)
    found = fit_bode(
        HERTZ, signal.freqs(num, den, s.imag)[1] * np.exp(-delay * s), "Hz", order, "fit"
    )
    assert found["delay"] == pytest.approx(delay, abs=1e-7) and found["error_pct"] < 1e-4
    assert_allclose(np.poly(parsed(found["model"])["A"]), den / den[0], rtol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_an_exact_record_gives_back_its_model(seed):
    rng, order = np.random.default_rng(seed), 1 + seed % 4
    (num, den), delay = (
        random_model(rng, order, 0.03, 0.5),
        rng.integers(5, 80) / 4 * (seed % 3 > 0),
    )
    u = (TIMES > 15) * (rng.normal(size=30).repeat(10) if seed % 2 else 1.0)
    found = fit("LTI.FITTIME", TIMES, u + 3, record(num, den, delay, u) - 7, order, "fit")
    assert found["delay"] == pytest.approx(delay, abs=1e-3) and found["error_pct"] < 1e-3
    assert (found["input_offset"], found["output_offset"]) == pytest.approx((3, -7))
    wanted = signal.freqs(num, den, w := np.geomspace(0.01, 0.5, 9))[1] * np.exp(-1j * w * delay)
    assert_allclose(response(found["model"], 1j * w)[:, 0], wanted, rtol=1e-3)


@pytest.mark.parametrize("den", [[400, 40, 1], [8, 1, 0]], ids=["double pole", "integrator"])
def test_poles_that_have_no_modes_of_their_own(den):
    u = 1.0 * (TIMES > 9)
    found = fit("LTI.FITTIME", TIMES, u, record([1], den, 3, u), 2, 3)
    wanted = np.exp(-0.15j) / np.polyval(den, 0.05j)
    assert response(found["model"], np.array([0.05j])).item() == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_no_unit_offset_or_origin_changes_the_fit_of_a_record(seed):
    (u, y), rng = step_test(), np.random.default_rng(seed)
    rate, a, b = 10 ** rng.uniform(-4, 4, 3)
    times = (TIMES + rng.uniform(-1e3, 1e5)) / rate
    plain = fit("LTI.FITTIME", TIMES, u, y, 1 + seed % 2, "fit")
    other = fit("LTI.FITTIME", times, -a * (u - 9), b * (y + 273), 1 + seed % 2, "fit")
    s = 1j * np.geomspace(1e-3, 0.1, 5)
    got = -a / b * response(other["model"], rate * s)
    assert_allclose(got, response(plain["model"], s), rtol=1e-3)
    assert other["error_pct"] == pytest.approx(plain["error_pct"], rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_no_unit_or_order_of_rows_changes_the_fit_of_a_frequency_response(seed):
    rng, s = np.random.default_rng(seed), 2j * np.pi * HERTZ
    H = signal.freqs(*random_model(rng, 4, 1, 100), s.imag)[1] * np.exp(-0.02 * s)
    H *= 1 + 0.03 * rng.normal(size=(len(s), 2)) @ [1, 1j]
    plain = fit_bode(HERTZ, H, "Hz", 4, "fit")
    w, data = np.append(1e3 * s.imag[::-1], 0), np.append(1e-6 * H[::-1], 5)
    other = fit_bode(w, data, "rad/s", 4, "fit")
    assert_allclose(1e6 * response(other["model"], 1e3 * s), response(plain["model"], s), rtol=1e-4)
    errors = np.abs(response(plain["model"], s)[:, 0] / H - 1)
    assert plain["error_pct"] == pytest.approx(100 * np.sqrt(np.mean(errors**2)))


def test_the_error_is_that_of_the_model_as_it_is_returned():
    u = np.random.default_rng(0).normal(size=40).repeat(10)
    y = np.column_stack([record([k], [60, 9, 1], 0, u) for k in (1, -200)])[100:]
    found = fit("LTI.FITTIME", TIMES, u[100:], y, 2)
    G = parsed(found["model"])
    assert_allclose(np.poly(G["A"]), [1, 9 / 60, 1 / 60], rtol=1e-6)
    model = signal.lsim(
        [G[k] for k in "ABCD"], u[100:] - found["input_offset"], TIMES, interp=False
    )
    errors = model[1] + [found["output_offset_1"], found["output_offset_2"]] - y
    assert found["error_pct"] == pytest.approx(100 * np.sqrt(np.mean((errors / y.std(0)) ** 2)))


def test_a_log_as_it_was_written_gives_the_same_fit():
    u, y = step_test()
    wanted = fit("LTI.FITTIME", TIMES, u, y, 1, "fit")
    assert wanted["delay"] == pytest.approx(12.25, abs=0.7)
    table = np.column_stack([TIMES, u, y])
    for rows in (table.repeat(2, axis=0), table[::-1]):
        headed = ([[None], ["Name"], ["(unit)"], *cells(c).tolist(), [None]] for c in rows.T)
        assert fit("LTI.FITTIME", *headed, 1, "fit")["delay"] == pytest.approx(
            wanted["delay"], 1e-3
        )


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        (46_000.3 + TIMES / 86_400, 1),
        (0.5 + TIMES / 1_440, 60),
        (46_000 + TIMES / 24, 3_600),
        (46_000.3 + TIMES * np.pi / 86_400, np.pi),
        ((46_000.375 + TIMES / 1_440).round(7), 60),
        (46_000 + TIMES / 100, 0.01),
        (TIMES / 48_000, 1 / 48_000),
        (TIMES / 360, 1 / 360),
    ],
)
def test_dates_and_times_are_told_from_seconds(times, seconds):
    found = fit("LTI.FITTIME", times, *step_test(0), 1, "fit")
    assert found["delay"] == pytest.approx(12.25 * seconds, rel=1e-4)
    assert ("times_read_as" in found) == (seconds >= 1)


def test_a_step_at_a_repeated_time_zero():
    times, u = np.append(0, TIMES), np.append(0, np.ones(300))
    found = fit("LTI.FITTIME", times, u, -3 * np.expm1(-times / 40), 1)
    assert call("LTI.EXPORT", found["model"]) == [["0.075 / (s + 0.025)"]]


def test_a_long_record_is_searched_in_part_and_fitted_whole():
    times = np.arange(20_000) / 50
    y = -np.expm1(-np.maximum(times - 27, 0) / 40) + 0.1 * np.random.default_rng(0).normal(
        size=20_000
    )
    assert fit("LTI.FITTIME", times, 1.0 * (times >= 20), y, 1, "fit")["delay"] == pytest.approx(
        7, abs=0.4
    )


U, Y = (cells(each).tolist() for each in step_test())
T = cells(TIMES).tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((T, U, [*Y[:40], [None], *Y[41:]], 1), "row 41, column 1 holds a blank"),
        ((T, U, [["y"], *Y[:40], ["Bad"], *Y[41:]], 1), 'row 42, column 1 holds "Bad"'),
        ((T, U, [[None], *Y[1:]], 1), "output has numbers in rows 2 to 300"),
        ((T, [[1]] * 300, Y, 1), "input never changes"),
        ((T, U, [[1]] * 300, 1), "output never changes"),
        ((T[:24], U[:24], Y[:24], 2), "needs at least 7 times"),
        (([*T[:9], [3], *T[10:]], U, Y, 1), "at entry 10"),
        ((cells(TIMES / 1_440), U, Y, 1), "could be times of day or seconds"),
        ((cells((32 + TIMES) / 96), U, Y, 1), "could be times of day or seconds"),
        ((T, U, Y, 41), "from 1 to 40"),
        ((T, U, Y, 1, "yes"), 'seconds, or "fit"'),
        ((T, U, Y, 1, -1), "negative"),
    ],
)
def test_a_record_that_cannot_be_used(arguments, words):
    assert is_error(call("LTI.FITTIME", *arguments), "", words)


def test_a_frequency_response_that_cannot_be_used():
    assert is_error(call("LTI.FITBODE", T, U, Y, None, 2), 'unit must be "Hz" or "rad/s"')
    assert is_error(call("LTI.FITBODE", T[:4], U[:4], Y[:4], "Hz", 2), "order 2 needs at least 4")


@pytest.mark.parametrize("name", ["LTI.TF", "LTI.SS", "MINREAL", "BALRED", "LTI.STEP", "HSVD"])
def test_columns_in_the_place_of_a_model_name_the_fits(name):
    log = [["t", "u", "y"], *np.hstack([T, U, Y])[:149].tolist()]
    assert is_error(call(name, log), "", "LTI.FITTIME", "LTI.FITBODE")


def test_a_log_is_no_polynomial_but_a_long_polynomial_is_one():
    assert is_error(call("LTI.TF", T[:149], Y[:149]), "num holds columns")
    p = cells(np.poly(-np.arange(2.0, 16)))
    assert len(parsed(call("LTI.TF", p, p))["num"]) == 15


def test_the_offsets_lay_the_fit_over_the_log():
    u, y = step_test()
    found = fit("LTI.FITTIME", TIMES, u, y, 1, "fit")
    table = call("LTI.SIM", found["model"], cells(TIMES), cells(u - found["input_offset"]))
    errors = np.array(columns(table)["response"]) + found["output_offset"] - y
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(0.4, rel=0.1)


def test_a_noise_floor_and_a_dropout_do_not_spoil_the_rest():
    w = np.linspace(0.1, 20, 200)
    truth = 1 / (1j * w + 1) ** 3
    H = truth + 1e-3 * np.random.default_rng(0).normal(size=(200, 2)) @ [1, 1j]
    H[9] = 1e-10
    got = response(fit_bode(w, H, "rad/s", 3)["model"], 1j * w[:40])[:, 0]
    assert_allclose(got, truth[:40], rtol=0.05)


def test_a_fitted_integrator_keeps_its_delay_in_a_lag_with_dead_time():
    s = 1j * np.geomspace(0.01, 10, 60)
    found = fit_bode(s.imag, np.exp(-s) / (s * (s + 1)), "rad/s", 2, "fit")
    assert 1 < dict(call("LTI.DEADTIME", found["model"]))["delay"] < 2


def test_ten_resonances_in_a_clean_record():
    times = 0.01 * np.arange(5_000)
    u = np.sign(np.random.default_rng(0).normal(size=5_000)) * (times > 0.5)
    modes = (([w * w], [1, 0.04 * w, w * w]) for w in np.geomspace(2, 150, 10))
    y = sum(signal.lsim(mode, u, times, interp=False)[1] for mode in modes)
    assert fit("LTI.FITTIME", times, u, y, 20)["error_pct"] < 0.01


def test_a_whole_table_in_the_place_of_its_model():
    assert is_error(call("LTI.STEP", call("LTI.FITTIME", T, U, Y, 1)), "model", "INDEX(…,4,2)")
