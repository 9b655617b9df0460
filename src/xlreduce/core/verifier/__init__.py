"""The verifier. Whichever engine proposes a result, it reaches a cell only by passing these checks.

reduction              stable, balanced, within its bound, and with the gain that its method keeps
minimal_realization    no state to spare, and still the same system
common_factors         no factor left to cancel, and still the same response
"""
