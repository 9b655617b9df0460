from fractions import Fraction

import numpy as np
from hypothesis import given

from tests.support.models import seeds
from xlreduce.core.arrays import sum_of_products

exact = np.vectorize(Fraction, otypes=[object])


@given(seeds)
def test_the_rounding_of_a_product_is_found_to_many_digits(rng):
    left, right = (
        rng.normal(size=shape) * 10 ** rng.uniform(-3, 3, shape) for shape in [(3, 9), (9, 2)]
    )
    rounded = left @ right
    wanted = (exact(left) @ exact(right) - exact(rounded)).astype(float)
    size = np.outer(np.abs(left).max(axis=1), np.abs(right).max(axis=0))
    assert (np.abs(sum_of_products((left, right), plus=[-rounded]) - wanted) <= 1e-28 * size).all()
