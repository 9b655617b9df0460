"""The numerical core: linear models and what is done with them. It knows nothing of cells.

Start with `balred.py` or `minreal/`. Each scales the model, calls python-control
(`engines/python_control.py`), verifies the result (`verifier/`), falls back on SciPy where that is
needed, and fixes the signs of the states (`signs.py`). docs/design.md lists the layers.
"""
