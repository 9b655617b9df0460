"""Each usual mistake of a new user gets a hint at its fix."""

import pytest

from tests.support.formulas import call, is_error, ss

G = "600/((s+1)(s+5)(s+30))"
A, B, C = [[-2, 1], [-1, -3]], [[1], [0.5]], [[1, 0]]
DISCRETE = [[0.9, 0.1], [0, 0.5]]
NUM, DEN, ROWS = [[1, 1]], [[1, 3, 2]], [[0, 0, 2], [1, 3, 2]]
_ = None


@pytest.mark.parametrize(
    ("formula", "fix"),
    [
        (("BALRED", ROWS, 1), "BALRED(LTI.TF(rows), order)"),
        (("BALRED", ROWS, 1, "matchdc"), "BALRED(LTI.TF(rows), order)"),
        (("BALRED", A, 2), "BALRED(A, B, C, D, order)"),
        (("BALRED", NUM, DEN, 1), "BALRED(LTI.TF(num, den), order)"),
        (("BALRED", A, B, C, 1), "with 0 for no D"),
        (("BALRED", A, A, A, 1), "with 0 for no D"),
        (("BALRED", A, B, C, 1, "matchdc"), "with 0 for no D"),
        (("BALRED", DISCRETE, B, C, 0, 1), "LTI.SS(A, B, C, D, dt)"),
        (("BALRED", G, 0.01), "BALANCMR(model, , max_error)"),
        (("MINREAL", NUM, DEN), "MINREAL(LTI.TF(num, den))"),
        (("MINREAL", [[1], [1]], [[1], [3], [2]]), "MINREAL(LTI.TF(num, den))"),
        (("MINREAL", "s+1", "s^2-1"), "MINREAL(LTI.TF(num, den))"),
        (("MINREAL", "[1 1]", "[1 3 2]"), "MINREAL(LTI.TF(num, den))"),
        (("MINREAL", A, B), "MINREAL(LTI.SS(A, B, C, D))"),
        (("HSVD", A), "LTI.SS(A, B, C, D)"),
        (("HSVD", "B2#"), "take its quotes away"),
        (("HSVD", [["1/s", "2/s"]]), "LTI.SS(range)"),
        (("BALANCMR", G, 1, "matchdc"), "method is argument 6"),
        (("BALANCMR", G, 1, _, " Truncate"), "method is argument 6"),
        (("BALANCMR", G, 0.01), "BALANCMR(model, , max_error)"),
        (("BALANCMR", G, 1, "(s+1)/(s+9)"), "w_out is argument 4"),
        (("BALANCMR", G, 1, _, [[1, 10]]), "band is argument 7"),
        (("BALANCMR", ss(DISCRETE, B, C), 1), "LTI.SS(A, B, C, D, dt)"),
        (("LTI.SS", A), "LTI.SS(A, B, C, [D], [dt], [E])"),
        (("LTI.SS", NUM, DEN), "LTI.TF(num, den)"),
        (("LTI.SS", G, 0.1), "LTI.C2D(model, dt)"),
        (("LTI.TF", ROWS, 0.1), "LTI.TF(rows, , dt)"),
        (("LTI.TF", A, B), "LTI.TF(LTI.SS(A, B, C, D))"),
        (("LTI.TF", 1, "1 3 2"), "square brackets"),
        (("LTI.TF", 1, "{1, 3, 2}"), "square brackets"),
        (("LTI.LOOP", G, [[2, 1, 0.1]]), "PID from its gains"),
        (("LTI.DELAY", G, "50 ms"), "times in seconds"),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else value,
)
def test_a_slip_is_told_its_fix(formula, fix):
    assert is_error(call(*formula), "", fix)


def test_a_model_that_is_unstable_in_either_time_is_not_told_to_add_dt():
    result = call("BALRED", [[2, 0], [0, -3]], B, C, 0, 1)
    assert is_error(result, "balanced reduction requires", "BALANCMR")
    assert "unit circle" not in result


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        (("LTI.REDUCE", 1, "hankel"), "method is argument 4 of LTI.REDUCE(model, [order]"),
        (("LTI.SEARCH", "optimal"), "method is argument 3"),
        (("LTI.SWEEP", 1, "2 + 1/s"), "controller is argument 4"),
        (("LTI.CHECK", "1/(s+1)", "2 + 1/s"), "controller is argument 4"),
        (("BALRED", 1, "optimal"), 'LTI.REDUCE(model, order, , "optimal")'),
    ],
)
def test_a_method_or_a_controller_in_the_wrong_place(formula, advice):
    assert is_error(call(formula[0], "2/((s+1)(s+2))", *formula[1:]), "", advice)
