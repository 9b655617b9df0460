"""The balanced disk margin of a stable loop (Seiler, Packard and Gahinet, IEEE Control Syst. 2020).

The loop stays stable if each input is multiplied by any (1 + δ / 2) / (1 - δ / 2) with |δ| < α, all
at once. With the input sensitivity S = (I + K G)⁻¹,

    α = 1 / max μ(S - I / 2) over all frequencies,

where μ is the structured singular value. It is taken as its upper bound, the least σ̄(D M D⁻¹) over
diagonal scalings D, which is exact for up to three inputs. An engine only proposes D, and the bound
is calculated from it, so a poor proposal can make the margin too small, but never too large.
Cost: the response of S at a few hundred frequencies, and m³ at each for m inputs.
"""

import numpy as np

from ..arrays import Complex, Matrix, Vector, batches
from ..cache import cached
from ..engines import optimal_scaling
from ..models import Delayed, Model
from ..numerics.frequency_grid import on_axis, resolving_grid
from ..numerics.schur import schur_form
from .delay_grid import delay_grid
from .frequency_response import evaluate, largest_gain
from .norms import refine_peaks

_OSBORNE_SWEEPS = 20
# A step of Osborne's iteration is bounded, as the best scaling of a triangular matrix is infinite.
_MAX_OSBORNE_STEP = 1e8
# The scaling is optimized at the frequency with the highest bound, until no other bound is higher
# by this fraction, or for at most this many frequencies of one grid.
_MU_PEAK_RTOL, _MAX_OPTIMIZED_FREQUENCIES = 1e-6, 20


@cached
def disk_margin(sensitivity: Model) -> float:
    """The margin α of a stable loop, from its sensitivity at the plant's inputs."""
    if isinstance(sensitivity, Delayed):
        grid = delay_grid(sensitivity)
    else:
        form = schur_form(sensitivity.state_space())
        form.require_accurate()
        # The grid reaches so far beyond the poles that its ends stand for those of the axis.
        grid = resolving_grid(form.poles, sensitivity.dt, coarseness=0.5, smooth=False)
        sensitivity = form.triangular
    half = np.eye(sensitivity.shape[0]) / 2

    def bounds(frequencies: Vector) -> Matrix:
        groups = batches(on_axis(frequencies, sensitivity.dt), half.size)
        return np.concatenate([_mu_bounds(evaluate(sensitivity, s) - half) for s in groups])[
            :, None
        ]

    (peak,), _ = refine_peaks(bounds, grid, bounds(grid))
    return 1 / float(peak)


def _mu_bounds(response: Complex) -> Vector:
    """An upper bound on μ at each frequency. The highest of them is the least possible."""
    M = _osborne_balanced(response)
    bounds, peak = largest_gain(M), 0.0
    # Osborne's scaling is already the best for one or two inputs.
    for _ in range(_MAX_OPTIMIZED_FREQUENCIES if M.shape[1] > 2 else 0):
        if bounds[k := int(bounds.argmax())] <= (1 + _MU_PEAK_RTOL) * peak:
            break
        d, higher = optimal_scaling(M[k]), bounds > peak
        bounds[higher] = np.minimum(bounds[higher], largest_gain(d[:, None] * M[higher] / d))
        peak = max(peak, bounds[k])
    return bounds


def _osborne_balanced(response: Complex) -> Complex:
    """D M D⁻¹ with the least Frobenius norm, at each frequency. It is the same in any units."""
    M, inputs = np.array(response), response.shape[1]
    for i in list(range(inputs)) * _OSBORNE_SWEEPS:
        others = np.arange(inputs) != i
        row, column = (np.linalg.norm(part, axis=1) for part in (M[:, i, others], M[:, others, i]))
        with np.errstate(all="ignore"):
            step = np.nan_to_num(np.sqrt(column / row), nan=1.0)
        step = np.clip(step, 1 / _MAX_OSBORNE_STEP, _MAX_OSBORNE_STEP)[:, None]
        M[:, i, others] *= step
        M[:, others, i] /= step
    return M
