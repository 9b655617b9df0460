"""The tolerances that several modules share. One that only one module uses is defined there.

RTOL in a name marks a relative tolerance. "Round-off" is floating-point rounding error.
"""

import sys

EPS = sys.float_info.epsilon

# The relative round-off in a number that the user gives. It allows for one typed to 15 digits.
INPUT_RTOL = 20 * EPS
# The relative round-off in computed data, such as a product of polynomials or a sampled model.
COMPUTED_RTOL = 1e-13
# A number with at most this many digits was typed, and is exact. A longer one was rounded.
MAX_TYPED_DIGITS = 9
# A short sum has cancelled to zero if it is this small relative to its terms.
CANCELLATION_RTOL = 8 * EPS
# A first-order estimate of round-off is multiplied by this before a value is compared with it.
ROUNDOFF_SAFETY_FACTOR = 16
# A gain is 0 unless it is this many times its estimated round-off.
MIN_GAIN_OVER_ROUNDOFF = 100.0
# A matrix with a larger condition number counts as singular: its inverse keeps under four digits.
MAX_CONDITION = 1e12

# Another form of the same model must have the same response to this, which is 0.001 dB.
SAME_RESPONSE_RTOL = 1e-4
# A minimal realization must keep each channel's response to this, unless its round-off is larger.
MINIMAL_RESPONSE_RTOL = 1e-7
# A value of the response is reported only if its round-off is within this, which is 0.01 dB.
RESOLVED_RESPONSE_RTOL = 1e-3

# Round-off scatters a repeated root of multiplicity up to five by less than this fraction of its
# size, since eps^(1/5) is 7e-4.
REPEATED_ROOT_SCATTER = 3e-3

# Below this fraction of the largest Hankel singular value, an error is only round-off, and so is a
# balanced state: round-off can decide whether it is stable.
NEGLIGIBLE_HSV_RTOL = 1e-11
# A measured error may exceed its bound by this fraction, since the bound is often attained.
ERROR_BOUND_RTOL = 1e-5
# In discrete time, a point nearer than this to z = 1 has lost half of its digits.
MIN_DISTANCE_FROM_ONE = 1e-8
