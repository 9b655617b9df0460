"""The eight examples that Boardflare publishes for BALRED and MINREAL, with their results.

Rounding noise is removed from the MINREAL results.
"""

from dataclasses import dataclass

Numbers = list[list[float]]


@dataclass(frozen=True)
class BalredCase:
    title: str
    A: Numbers
    B: Numbers
    C: Numbers
    D: Numbers
    order: int
    expected: dict[str, Numbers]


@dataclass(frozen=True)
class MinrealCase:
    title: str
    num: list[float]
    den: list[float]
    tolerance: float | None
    expected: str


BALRED_CASES = (
    BalredCase(
        "Four lags in parallel, reduced to two states",
        [[-1, 0, 0, 0], [0, -2, 0, 0], [0, 0, -3, 0], [0, 0, 0, -4]],
        [[1], [1], [1], [1]],
        [[1, 1, 1, 1]],
        [[0]],
        2,
        {
            "A": [
                [-1.8881943210548617, -1.0094735271597388],
                [-1.0094735271597395, -2.396610708833071],
            ],
            "B": [[1.9213621306674076], [0.5463180989081131]],
            "C": [[1.9213621306674076, 0.5463180989081124]],
            "D": [[0.0]],
        },
    ),
    BalredCase(
        "Two coupled states, reduced to one",
        [[-2, 1], [-1, -3]],
        [[1], [0.5]],
        [[1, 0]],
        [[0]],
        1,
        {
            "A": [[-2.03576165455737]],
            "B": [[1.0281468837336207]],
            "C": [[1.0281468837336207]],
            "D": [[0.0]],
        },
    ),
    BalredCase(
        "Two inputs and two outputs, three states reduced to two",
        [[-3, 1, 0], [0, -2, 1], [0, 0, -1]],
        [[1, 0], [0, 1], [1, 1]],
        [[1, 0, 0], [0, 1, 1]],
        [[0, 0], [0, 0]],
        2,
        {
            "A": [
                [-0.8992182054067066, 0.30850424263019266],
                [-0.1383294994280792, -3.6954672181661814],
            ],
            "B": [
                [0.8890469932778241, 1.2443170611921701],
                [0.8160586847390662, -0.4681882168801548],
            ],
            "C": [
                [0.34033169244847766, 0.8278820677431518],
                [1.4909405904144586, -0.4469488396593018],
            ],
            "D": [[0.0, 0.0], [0.0, 0.0]],
        },
    ),
    BalredCase(
        "At full order, the model is only balanced",
        [[-1, 0], [0, -4]],
        [[1], [2]],
        [[1, 1]],
        [[0]],
        2,
        {
            "A": [
                [-1.8936609374091684, -1.3719886811400714],
                [-1.3719886811400714, -3.106339062590834],
            ],
            "B": [[1.6097857971368428], [0.6392102059076513]],
            "C": [[1.6097857971368423, 0.6392102059076515]],
            "D": [[0.0]],
        },
    ),
)

MINREAL_CASES = (
    MinrealCase("One common factor", [1, 1], [1, 2, 1], None, "{'num': [1.0], 'den': [1.0, 1.0]}"),
    MinrealCase(
        "Two common factors", [1, 3, 2], [1, 4, 5, 2], None, "{'num': [1.0], 'den': [1.0, 1.0]}"
    ),
    MinrealCase(
        "Nothing to cancel", [1], [1, 2, 2], None, "{'num': [1.0], 'den': [1.0, 2.0, 2.0]}"
    ),
    MinrealCase(
        "A near pair, cancelled by a tolerance",
        [1, 2.0001, 1.0001],
        [1, 2, 1],
        0.001,
        "{'num': [1.0], 'den': [1.0]}",
    ),
)
