"""One call of every worksheet function, on a few kinds of model."""

import numpy as np

from tests.support.formulas import ss, tf
from xlreduce import FUNCTIONS


def every_function(states=12):
    """Pairs of a name and its arguments."""
    rng = np.random.default_rng(states)
    A = rng.standard_normal((states, states)) / np.sqrt(states) - 1.5 * np.eye(states)
    B, C = rng.standard_normal((states, 2)), rng.standard_normal((2, states))
    stable, discrete = ss(A, B, C), ss(A / 4, B, C, None, 0.1)
    unstable, lag = tf([150], [1, 34, 115, -150, 0]), tf([1, 0.1], [1, 10])
    reduced = FUNCTIONS["BALRED"](stable, 4.0)
    times = np.arange(20.0).tolist()
    calls = [
        ("BALRED", (A.tolist(), B.tolist(), C.tolist(), 0.0, 3.0)),
        ("BALRED", (discrete, 5.0, "matchdc")),
        ("MINREAL", ([[0.0, 1.0, 2.0, 1.0], [1.0, 4.0, 5.0, 2.0]],)),
        ("MINREAL", (stable,)),
        ("BALANCMR", (unstable, [[2.0, 3.0]])),
        ("BALANCMR", (stable, None, 0.1, lag)),
        ("BALANCMR", (stable, None, 0.1, None, None, None, [[0.5, 2.0]])),
        ("LTI.REDUCE", (unstable, 3.0, None, "coprime")),
        ("LTI.DEADTIME", ("2/(s(5s+1)(2s+1)(s+1))",)),
        ("HSVD", (stable,)),
        ("LTI.SS", (unstable,)),
        ("LTI.TF", (FUNCTIONS["LTI.CHANNEL"](reduced),)),
        ("LTI.MODEL", ("feedback(G*exp(-L*s), K)", [["G", stable], ["L", 0.2], ["K", "1/s"]])),
        ("LTI.MECH", ([[2.0, 0.0], [0.0, 0.0]], 0.0, [[3.0, -1.0], [-1.0, 1.0]], [[0.0], [1.0]])),
        ("LTI.GET", (stable, "zeros")),
        ("LTI.CHANNEL", (stable, 2.0, 1.0)),
        ("LTI.LOOP", (unstable, lag)),
        ("LTI.LOOP", (stable, "2 + 1/s + 0.1s", "sensitivity")),
        ("LTI.SS", ([["1/(s+1)", lag], [2.0, "4/(s(s+1))"]],)),
        ("LTI.DELAY", (stable, 0.2)),
        ("LTI.PADE", ("exp(-2s)/(s+1)",)),
        ("LTI.CHECK", ("exp(-2s)/(s+1)", "exp(-2.1s)/(0.9s+1)", None, "0.2+0.2/s")),
        ("LTI.C2D", (unstable, 0.1, "tustin", 2.0)),
        ("LTI.C2D", (stable, 0.1)),
        ("LTI.EXPORT", (discrete, "c", "plant")),
        ("LTI.EXPORT", (discrete, "c-float")),
        ("LTI.EXPORT", (unstable,)),
        ("LTI.PAD", (lag, 2.0)),
        ("LTI.STEP", (discrete,)),
        ("LTI.SIM", (stable, [times], [[1.0, t] for t in times])),
        (
            "LTI.FITTIME",
            ([times], [[0.0] + [1.0] * 19], [np.tanh(np.arange(20) / 9).tolist()], 2.0),
        ),
        ("LTI.FITBODE", ([times], [[-t for t in times]], [[-4 * t for t in times]], "Hz", 2.0)),
        ("LTI.BODE", (stable,)),
        ("LTI.MARGINS", (unstable, "2 + 0.1s")),
        ("LTI.CHANNELS", (stable, reduced)),
        ("LTI.SCALE", (stable, [[2.0, 3.0]], 0.5)),
        ("LTI.ERROR", (stable, reduced)),
        ("LTI.COMPARE", (stable, reduced, 0.1, 1.0)),
        ("LTI.SWEEP", (stable, [[2.0, 4.0]], None, 0.1, 1.0)),
        ("LTI.CHECK", (stable, reduced, None, 0.1, 2.0, 1.0, [[0.5, 2.0]])),
        ("LTI.SEARCH", (stable, [["error_pct", 10.0]], "matchdc")),
    ]
    assert {name for name, _ in calls} == set(FUNCTIONS)
    return calls


def text_of(job):
    name, arguments = job
    text = repr(FUNCTIONS[name](*arguments))
    assert "Error: " not in text, (name, text)
    return text
