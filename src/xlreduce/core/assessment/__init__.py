"""Whether a reduced model is fit for use.

loops      a model in a loop with its controller, with one channel or several
sweep      LTI.COMPARE and LTI.SWEEP: the metrics of one model, and the errors of each order
check      LTI.CHECK: pass or fail against limits
search     LTI.SEARCH: the smallest order that passes
"""
