"""Size limits, checked on the sizes that a file declares before it is unpacked or made dense."""

from ..core.errors import LimitError
from ..core.limits import DEGREE, INPUTS, OUTPUTS, SPARSE_STATES, STATES
from .contents import OUTPUT_ROLES, SQUARE_ROLES, Role
from .errors import ModelFileError, ShapeError

MAX_MODEL_FILE_BYTES = 256 * 1024**2
_MAX_FILE_VARIABLES = 10_000
# The largest dense matrix with 100 lines of titles and labels. A larger table is refused unparsed.
MAX_TABLE_SIDE = STATES.maximum + 100
_DIMENSION_LIMITS = {
    **dict.fromkeys([*SQUARE_ROLES, Role.DAMPING], (SPARSE_STATES, SPARSE_STATES)),
    **dict.fromkeys([Role.C, *OUTPUT_ROLES], (OUTPUTS, SPARSE_STATES)),
    Role.B: (SPARSE_STATES, INPUTS),
    Role.D: (OUTPUTS, INPUTS),
    Role.IO_DELAY: (OUTPUTS, INPUTS),
}
_POLYNOMIAL_LENGTH = DEGREE.maximum + 1, f"the limit for a polynomial is degree {DEGREE.maximum}"
_MAX_LENGTHS = {
    Role.SAMPLE_TIME: (1, "a sample time is one number"),
    Role.VARIABLE: (1, "the variable is one word"),
    Role.NX: (1, "the number of states is one number"),
    Role.INPUT_DELAY: (INPUTS.maximum, "there is one delay for each input"),
    Role.OUTPUT_DELAY: (OUTPUTS.maximum, "there is one delay for each output"),
    Role.NUM: _POLYNOMIAL_LENGTH,
    Role.DEN: _POLYNOMIAL_LENGTH,
    Role.GAIN: (OUTPUTS.maximum, "there is one gain for each output"),
    Role.ZEROS: (STATES.maximum, f"the limit is {STATES.maximum:,} zeros"),
    Role.POLES: (STATES.maximum, f"the limit is {STATES.maximum:,} poles"),
    Role.ABCD: (STATES.maximum + INPUTS.maximum, f"the limit is {STATES.maximum:,} states"),
}


class Budget:
    """Counts the bytes unpacked for one model, and refuses more than the limit."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._left = MAX_MODEL_FILE_BYTES

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise ModelFileError(
                f"{self._name} unpacks to more than the limit of {MAX_MODEL_FILE_BYTES >> 20} MB; "
                "export only the model's matrices, and large ones as sparse matrices"
            )


def check_dimensions(role: Role, name: str, shape: tuple[int, ...]) -> None:
    """Refuse a matrix with too many states, inputs or outputs."""
    try:
        for limit, count in zip(_DIMENSION_LIMITS[role], shape, strict=True):
            limit.check(count, name)
    except LimitError as error:
        raise ModelFileError(f"{error}; export a part of the model") from error


def check_shape(role: Role, name: str, shape: tuple[int, ...]) -> None:
    """Refuse a shape that exceeds the limits for its role, even when transposed."""
    if len(shape) > 2:
        raise ModelFileError(
            f"{name} has {len(shape)} dimensions; export one model, with matrices of two"
        )
    rows, columns = (*shape, 1, 1)[:2]
    if role not in _DIMENSION_LIMITS:
        longest, rule = _MAX_LENGTHS[role]
        if max(rows, columns) > longest:
            raise ShapeError(
                f"{name} is {rows:,}×{columns:,}, but {rule}; "
                "correct it, or rename it if it is something else"
            )
        return
    if len(shape) == 1 and role in (Role.C, *OUTPUT_ROLES):
        rows, columns = columns, rows
    smaller, larger = sorted(limit.maximum for limit in _DIMENSION_LIMITS[role])
    if min(rows, columns) > smaller or max(rows, columns) > larger:
        check_dimensions(role, name, (rows, columns))


def check_table_shape(role: Role, name: str, shape: tuple[int, int]) -> None:
    """As `check_shape`, for a matrix with every entry written out in text or in cells."""
    check_shape(role, name, shape)
    is_square_and_large = role in SQUARE_ROLES and max(shape) > STATES.maximum
    if is_square_and_large or shape[0] * shape[1] > MAX_TABLE_SIDE**2:
        raise table_too_large(name, max(shape))


def table_too_large(name: str, states: int) -> ModelFileError:
    return ModelFileError(
        f"{name} has {states:,} states; the limit is {STATES.maximum:,} for a table of numbers, so "
        "save the model in a .mat file or as Matrix Market files"
    )


def check_variable_count(name: str, count: int) -> None:
    if count > _MAX_FILE_VARIABLES:
        raise ModelFileError(
            f"{name} holds more than the limit of {_MAX_FILE_VARIABLES:,} variables; "
            "export only the model's matrices"
        )
