"""Balanced reduction of normalized coprime factors (Meyer, IEEE Trans. Autom. Control 35, 1990).

The factors [N; M] of G = N M⁻¹ are stable whatever G is, and are reduced as any stable model is.
The result is G_r = N_r M_r⁻¹, and the error bound of the factors bounds its ν-gap from G. Cost:
about 1,000 n³, for the Riccati equations.
"""

from dataclasses import replace

import numpy as np

from ..analysis.coprime_factors import normalized_coprime_factors
from ..analysis.distances import nu_gap
from ..models import StateSpace
from ..numerics.riccati import RICCATI_STATES
from ..reducer import reducer_for
from ..signs import with_canonical_signs
from ..tolerances import MAX_CONDITION
from .options import Options, order_failed

# The ν-gap is measured to about this, so it may exceed its bound by as much.
_GAP_TOLERANCE = 1e-6


def coprime_reduction(model: StateSpace, order: int, options: Options) -> StateSpace:
    ordinary = reducer_for(model, model.order)
    RICCATI_STATES.check(ordinary.minimal_order, 'for method "coprime", the minimal model')
    minimal = ordinary.to_order(ordinary.minimal_order, "truncate")
    reducer = reducer_for(normalized_coprime_factors(minimal))
    factors = reducer.to_order(order, options.balred_method)
    (CN, CM), (DN, DM) = (np.vsplit(M, [model.shape[0]]) for M in (factors.C, factors.D))
    if not np.linalg.cond(DM) < MAX_CONDITION:
        raise order_failed(order, "gives a model that is not proper; try another order")
    DM_inverse = np.linalg.inv(DM)
    B, D = factors.B @ DM_inverse, DN @ DM_inverse
    reduced = StateSpace(factors.A - B @ CM, B, CN - D @ CM, D, model.dt)
    if options.balred_method == "truncate":
        reduced = replace(reduced, D=model.D)
    if not nu_gap(minimal, reduced) <= reducer.bound(factors.order) + _GAP_TOLERANCE:
        raise order_failed(
            order, "gives a ν-gap that rounding has put above its bound; try another"
        )
    return with_canonical_signs(reduced)
