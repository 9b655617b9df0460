"""The numerical core: linear models and what is done with them. It knows nothing of cells.

Start with `balred.py` or `minreal.py`. Each prepares the model, calls python-control
(`engines/python_control.py`), verifies the result, falls back on SciPy
(`engines/scipy_fallback.py`) where that is needed, and fixes the signs of the states (`signs.py`).

Each line imports only from the lines below it:

    assessment/ convert/ export/    judge a reduced model; sample or delay a model; write it as code
    methods/                        the other reduction methods, for LTI.REDUCE and BALANCMR
    balred  minreal                 balanced reduction; minimal realization
    analysis/                       responses, norms, poles and zeros, stability margins
    engines/                        python-control with slycot, and the SciPy fallback
    numerics/  signs                scaling, the Schur form, stability, polynomials; canonical signs
    models  interconnect            state space and transfer functions; series, parallel, feedback

The other modules serve all of these: `arrays`, `cache`, `cancellation`, `delta_form`, `errors`,
`limits`, `settings` and `tolerances`.
"""
