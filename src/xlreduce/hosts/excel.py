"""Register the worksheet functions with Excel, through PyXLL.

Excel imports this module while it starts, so it loads no numerical library. Python imports a module
once, so naming it both in `pyxll.cfg` and in the entry point registers nothing twice.
"""

import logging
import threading
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

from pyxll import xl_func, xl_on_open

from xlreduce.cells.values import ERROR_PREFIX, CellError, Result
from xlreduce.formulas.catalog import FUNCTIONS
from xlreduce.formulas.declaration import CATEGORY, Function
from xlreduce.hosts import excel_threads

# PyXLL delivers an error cell as an exception. The nearest base class listed here gives the code.
_PYXLL_ERROR_CODES = {
    "SpillError": "#SPILL!",
    "CalcError": "#CALC!",
    "ZeroDivisionError": "#DIV/0!",
    "ArithmeticError": "#NUM!",
    "NameError": "#NAME?",
    "RuntimeError": "#N/A",
    "ValueError": "#VALUE!",
    "ReferenceError": "#REF!",
    "LookupError": "#NULL!",
}
_NON_ERROR_TYPES = {float, str, type(None)}


def _convert_error(value: Any) -> Any:
    if not isinstance(value, BaseException):
        return value
    names = [kind.__name__ for kind in type(value).__mro__]
    return CellError(
        next((_PYXLL_ERROR_CODES[n] for n in names if n in _PYXLL_ERROR_CODES), "#VALUE!")
    )


def _convert_errors(value: Any) -> Any:
    """Convert the error cells of an argument to `CellError`. A range with none is not copied."""
    if not isinstance(value, list) or not all(isinstance(row, list) for row in value[:1]):
        return _convert_error(value)
    if set(map(type, chain.from_iterable(value))) <= _NON_ERROR_TYPES:
        return value
    return [[_convert_error(cell) for cell in row] for row in value]


def _call(function: Function, *values: Any) -> Result:
    try:
        return excel_threads.calculate(lambda: function(*map(_convert_errors, values)))
    except KeyboardInterrupt:
        return (
            f"{ERROR_PREFIX}{function.name} was cancelled with Esc; press Ctrl+Alt+F9 to "
            "calculate it again"
        )


def _with_named_parameters(function: Function) -> Callable[..., Result]:
    """Wrap a worksheet function in one that has the declared parameters, each None when omitted.

    PyXLL matches its signature string against real parameters, so the wrapper is compiled from the
    declaration, as `dataclasses` compiles `__init__`. No text from a cell is ever compiled.
    """
    names = ", ".join(argument.name for argument in function.arguments)
    parameters = ", ".join(f"{argument.name}=None" for argument in function.arguments)
    namespace: dict[str, Any] = {"__name__": __name__, "call": partial(_call, function)}
    exec(f"def {function.identifier}({parameters}): return call({names})", namespace)
    wrapper: Callable[..., Result] = namespace[function.identifier]
    wrapper.__doc__ = function.help
    return wrapper


def _register(function: Function) -> Callable[..., Result]:
    """`auto_resize` is left unset, as it may resize a fixed range to the size of a nested call."""
    signature = ", ".join(f"var {argument.name}" for argument in function.arguments) + ": var"
    decorate = xl_func(
        signature,
        name=function.name,
        category=CATEGORY,
        arg_descriptions={argument.name: argument.help for argument in function.arguments},
        thread_safe=True,
        allow_abort=True,
        disable_function_wizard_calc=True,
        disable_replace_calc=True,
    )
    registered: Callable[..., Result] = decorate(_with_named_parameters(function))
    return registered


REGISTERED = {name: _register(function) for name, function in FUNCTIONS.items()}
globals().update({wrapper.__name__: wrapper for wrapper in REGISTERED.values()})


def _load_libraries() -> None:
    try:
        for function in FUNCTIONS.values():
            function.load()
        from xlreduce.core import engines

        engines.load()
    except Exception:
        logging.getLogger("xlreduce").exception("The numerical libraries did not load")


def warm_up(import_info: object = None) -> threading.Thread:
    """Load NumPy, SciPy and python-control in the background, so the first formula is quick."""
    thread = threading.Thread(target=_load_libraries, name="xlreduce warm-up", daemon=True)
    thread.start()
    return thread


xl_on_open(warm_up)
