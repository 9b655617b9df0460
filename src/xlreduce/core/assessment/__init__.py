"""Whether a reduced model is fit for use.

loops        a model in a loop with its controller, with one channel or several
metrics      the one table of metrics, of which LTI.COMPARE, LTI.SWEEP and LTI.CHECK show parts
check        LTI.CHECK: pass or fail against limits
search       LTI.SWEEP and LTI.SEARCH: the metrics at each order, and the smallest that passes
"""
