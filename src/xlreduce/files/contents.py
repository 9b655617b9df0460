"""What the reader of any format returns: separate variables, and whole model objects.

The numbers are as they were saved. They are not yet checked, and the model may be complex, in
descriptor form or delayed. A large matrix may be a SciPy sparse array.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, StrEnum
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..core.limits import INPUTS
from .errors import join_names

# A NumPy array, or for a large matrix perhaps a SciPy sparse array, whose `size` counts no zeros.
Array = Any

EMPTY = np.zeros((0, 0))  # a matrix that is absent, as MATLAB's []
UNSPECIFIED_DT = -1  # MATLAB's Ts for a discrete model with an unspecified sample time


class Role(StrEnum):
    """The part that a variable has in a model."""

    A = "A"
    B = "B"
    C = "C"
    D = "D"
    E = "E"
    ABCD = "ABCD"
    NX = "the number of states"
    M = "M"
    K = "K"
    DAMPING = "damping"
    F = "F"
    G = "G"
    CP = "Cp"
    CV = "Cv"
    NUM = "the numerator"
    DEN = "the denominator"
    N = "n"  # a numerator, if nothing else in the file is a model
    VARIABLE = "the variable"  # of the polynomials, as text such as z^-1
    ZEROS = "the zeros"
    POLES = "the poles"
    GAIN = "the gain"
    SAMPLE_TIME = "the sample time"
    SAMPLE_RATE = "the sampling frequency"
    INPUT_DELAY = "the input delay"
    OUTPUT_DELAY = "the output delay"
    IO_DELAY = "the transport delay"


FIRST_ORDER_ROLES = Role.A, Role.B, Role.C, Role.D, Role.E
OUTPUT_ROLES = Role.F, Role.G, Role.CP, Role.CV
SECOND_ORDER_ROLES = Role.M, Role.K, *FIRST_ORDER_ROLES[1:], Role.DAMPING, *OUTPUT_ROLES
SQUARE_ROLES = Role.A, Role.E, Role.M, Role.K
POLYNOMIAL_ROLES = Role.NUM, Role.DEN
ZPK_ROLES = Role.ZEROS, Role.POLES, Role.GAIN
DELAY_ROLES = Role.INPUT_DELAY, Role.OUTPUT_DELAY, Role.IO_DELAY


class Habit(Enum):
    """A way of saving a table, which a model's other tables likely share, in a note's words."""

    COMMAS = "commas between its numbers"
    DECIMAL_COMMAS = "decimal commas"
    COLUMN_NUMBERS = "its first row taken as column numbers"
    ROW_NUMBERS = "its first column taken as row numbers"


class Wanted(NamedTuple):
    """The part that is about to be read, and what the parts before it have shown.

    The line `0,5` may be one number or two, and the row `0,1,2` data or a header. A size that is
    known decides. Otherwise the table is taken to have the `habits` of the model's first matrix.
    """

    role: Role
    rows: int | None = None
    columns: int | None = None
    habits: frozenset[Habit] = frozenset()


@dataclass(frozen=True, eq=False)
class Reading:
    """A variable, file or range as a matrix. `remarks` say what was assumed, for a note.

    `doubtful_number` is one such as 1.234, which means 1234 if the decimal mark is a comma.
    `labels` has the headings of the columns, and those of the rows.
    """

    name: str
    values: Array
    habits: frozenset[Habit] = frozenset()
    remarks: tuple[str, ...] = ()
    doubtful_number: str = ""
    labels: tuple[tuple[str, ...], ...] = ()

    def __str__(self) -> str:
        size = "×".join(map(str, self.values.shape))
        return f"{size} with {join_names(self.remarks)}" if self.remarks else size


def array_reading(wanted: Wanted, name: str, values: Array) -> Reading:
    """An array as a matrix. A vector is a row, unless it is B or one column is wanted."""
    if sparse.issparse(values):
        if wanted.role in (Role.A, *SECOND_ORDER_ROLES) and max(values.shape) > INPUTS.maximum:
            return Reading(name, as_doubles(sparse.csc_array(values)))
        values = values.toarray()
    is_column = values.ndim == 1 and (wanted.role is Role.B or wanted.columns == 1)
    return Reading(name, np.atleast_2d(as_doubles(values[:, None] if is_column else values)))


def as_doubles(values: Array) -> Array:
    """Convert to double precision, and to real if every imaginary part is zero."""
    if np.iscomplexobj(values) and not stored_entries(values).imag.any():
        values = values.real
    return values.astype(complex if np.iscomplexobj(values) else float, copy=False)


def stored_entries(values: Array) -> Array:
    return values.data if sparse.issparse(values) else values


def as_dense(values: Array) -> Array:
    return values.toarray() if sparse.issparse(values) else values


class Matrices(NamedTuple):
    """E x' = A x + B u, y = C x + D u. An empty E is the identity."""

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array = EMPTY


class SecondOrder(NamedTuple):
    """M q'' + damping q' + K q = B u, y = F q + G q' + D u. An empty damping or G is zero."""

    M: Array
    damping: Array
    K: Array
    B: Array
    F: Array
    G: Array
    D: Array


class NumDen(NamedTuple):
    """The transfer function num / den, highest power first."""

    num: Array
    den: Array

    @classmethod
    def from_filter(cls, b: Array, a: Array) -> "NumDen":
        """Convert from a digital filter's coefficients, in rising powers of 1/z."""
        size = max(len(b), len(a))
        return cls(np.pad(b, (0, size - len(b))), np.pad(a, (0, size - len(a))))


class ZeroPoleGain(NamedTuple):
    """The transfer function gain Π(s - zero) / Π(s - pole)."""

    zeros: Array
    poles: Array
    gain: Array


# A transfer matrix has a row for each output.
Form = Matrices | SecondOrder | list[list[NumDen | ZeroPoleGain]]


class Delays(NamedTuple):
    """Time delays, in seconds or for a discrete model in samples.

    `io` has a row for each output. The `internal` delays connect the model's last outputs to its
    last inputs, one each, as in MATLAB.
    """

    input: Array
    output: Array
    io: Array
    internal: Array = EMPTY


@dataclass(frozen=True, eq=False)
class SavedModel:
    """A whole model. `dt` is None if the file has no sample time.

    If the model was put together from separate variables, `labels` maps each part (A, B, …) to its
    name in the file. For a model object it is empty.
    """

    name: str
    form: Form
    dt: float | None
    delays: Delays
    notes: list[str]
    warnings: list[str]
    labels: dict[str, str] = field(default_factory=dict)

    def label(self, part: str) -> str:
        return self.labels.get(part, f"{part} of {self.name}")


@dataclass(frozen=True)
class Source:
    """A variable, file or range, read on demand.

    `key`, such as A, gives its role, and `name`, such as A.csv, is for messages.
    Only in a script is a variable ever `computed`, or a sample time `doubtful` because the script
    uses it for something else.
    """

    key: str
    name: str
    read: Callable[[Wanted], Reading]
    computed: bool = False
    doubtful: bool = False


@dataclass(frozen=True)
class Unreadable:
    """A variable that may hold a model but cannot be read. `reason` gives the cause and fix."""

    name: str
    reason: str


@dataclass(frozen=True)
class Contents:
    """What a file or folder holds. `advice` says how to export, in case it holds no model.

    `calls` has the arguments of each model that a script builds, as in `G = ss(A, B, C, D)`.
    """

    name: str
    sources: Sequence[Source]
    advice: str
    objects: Sequence[SavedModel] = ()
    unreadable: Sequence[Unreadable] = ()
    calls: Mapping[str, Mapping[Role, Source]] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    def summary(self) -> str:
        """The names of everything in the file, for a message."""
        parts = self.objects, self.unreadable, self.sources
        return join_names((item.name for part in parts for item in part), 12) or "nothing to read"
