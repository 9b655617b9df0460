"""What a worksheet function is, and the one place where exceptions become `Error: …` text."""

import functools
import importlib
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

from ..cells.values import ERROR_PREFIX, EarlierError, Result, Value, pass_on_error
from ..core.errors import ModelError

CATEGORY = "Model reduction"
_MAX_DETAIL_CHARACTERS = 200

# NumPy and SciPy have import cycles that two threads must not enter at once.
_loading = threading.Lock()


@dataclass(frozen=True)
class Argument:
    """One argument, as the function wizard shows it."""

    name: str
    help: str
    optional: bool = False


@dataclass(frozen=True)
class Function:
    """A worksheet function. Calling it takes cell values, and never raises."""

    name: str
    module: str
    help: str
    arguments: tuple[Argument, ...]

    @property
    def identifier(self) -> str:
        """The Python name: `lti_get` for `LTI.GET`."""
        return self.name.lower().replace(".", "_")

    @property
    def signature(self) -> str:
        """The call as the manual writes it: `MINREAL(sysdata, [tolerance])`."""
        names = (f"[{a.name}]" if a.optional else a.name for a in self.arguments)
        return f"{self.name}({', '.join(names)})"

    def load(self) -> Callable[..., Result]:
        """Import the formula, and with it the numerical libraries."""
        formula: Callable[..., Result] = getattr(_module(self.module), self.identifier)
        return formula

    def __call__(self, *values: Value) -> Result:
        try:
            return self._calculate(values)
        except EarlierError as error:
            return str(error)
        except ModelError as error:
            reason = str(error)
        except MemoryError:
            reason = f"{self.name} ran out of memory; close other programs or use a smaller model"
        except Exception as error:
            reason = self._unexpected(error)
        return ERROR_PREFIX + reason

    def _unexpected(self, error: Exception) -> str:
        """Only overflow or failed linear algebra is put down to the model. The rest are bugs."""
        log = logging.getLogger("xlreduce")
        if type(error).__name__ in ("OverflowError", "FloatingPointError", "LinAlgError"):
            log.debug("%s failed in floating point", self.name, exc_info=error)
            return (
                f"{self.name} could not calculate this model in floating point; check it for "
                "extreme entries, and choose units that bring its numbers nearer to 1"
            )
        log.error("%s hit a fault in xlreduce", self.name, exc_info=error)
        return (
            f"{self.name} hit a fault in xlreduce, not in your model ({type(error).__name__}: "
            f"{str(error)[:_MAX_DETAIL_CHARACTERS]}); please report it, with the formula and its "
            "inputs"
        )

    def _calculate(self, values: tuple[Value, ...]) -> Result:
        missing = len(self.arguments) - len(values)
        if missing < 0:
            raise ModelError(f"too many arguments; the call is {self.signature}")
        for value in values[self.name == "LTI.PAD" :]:  # That pads an error like any result.
            pass_on_error(_first_cell(value))
        try:
            formula = self.load()
        except Exception as error:
            missing_part = getattr(error, "name", None) or "its numerical libraries"
            raise ModelError(f"xlreduce cannot load {missing_part}; install it again") from error
        import numpy as np

        from ..cells.python_objects import as_value

        # Overflow is caught by checking results. This setting is local to the thread.
        with np.errstate(all="ignore"):
            return formula(*map(as_value, values), *[None] * missing)


@functools.cache
def _module(name: str) -> ModuleType:
    with _loading:
        importlib.import_module("xlreduce.cells.python_objects")
        return importlib.import_module(f"xlreduce.formulas.{name}")


def _first_cell(value: object) -> object:
    while isinstance(value, list | tuple) and value:
        value = value[0]
    return value
