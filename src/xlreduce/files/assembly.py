"""Read a group of separate variables, files or sheets as one model, and check their shapes."""

import re

import numpy as np
from scipy import sparse

from .contents import (
    DELAY_ROLES,
    EMPTY,
    OUTPUT_ROLES,
    UNSPECIFIED_DT,
    ZPK_ROLES,
    Array,
    Delays,
    Form,
    Habit,
    Matrices,
    NumDen,
    Reading,
    Role,
    SavedModel,
    SecondOrder,
    Wanted,
    ZeroPoleGain,
)
from .errors import ModelFileError, ShapeError, join_names, not_real
from .names import Group, splits

_WHOLE_MATRIX = "export the whole matrix and nothing else, with its zeros written out"
_STATE_DT = "give --dt SECONDS if the model is discrete, or --dt 0 if it is continuous"
_PARTS_OF_A_STRUCTURE = {
    Role.DAMPING: "the damping",
    Role.F: "the position outputs",
    Role.G: "the velocity outputs",
    Role.D: "the feedthrough",
}


def read_group(group: Group, stated_dt: float | None, *, collocated: bool) -> SavedModel:
    """The model, whose labels name every source that was used. `collocated` sets C = Bᵀ."""
    parts = _Parts(group)
    dt = _sample_time(parts) if stated_dt is None else stated_dt
    form: Form
    if Role.M in parts:
        form = _second_order(parts, collocated=collocated)
    elif Role.A in parts:
        form = _first_order(parts, collocated=collocated)
    elif Role.ABCD in parts:
        form = _block_matrix(parts)
    elif Role.NUM in parts:
        form, dt = _polynomials(parts, dt)
    else:
        form = _zeros_poles_and_gain(parts)
    delays = Delays(*(parts.real(role) if role in parts else EMPTY for role in DELAY_ROLES))
    if dt in (None, UNSPECIFIED_DT) and Role.SAMPLE_RATE in parts:
        parts.labels[Role.SAMPLE_RATE] = group.members[Role.SAMPLE_RATE][0].name
    parts.require_consistency()
    notes = [f"{each.name} was read as {each}." for each in parts.readings if each.remarks]
    return SavedModel(
        group.name, form, dt, delays, notes + parts.notes, parts.warnings, parts.labels
    )


class _Parts:
    """Reads a group's parts in turn. The first shows the habits by which the others are read."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self.readings: list[Reading] = []
        self.labels: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def __contains__(self, role: Role) -> bool:
        return role in self.group.members

    def read(
        self,
        role: Role,
        rows: int | None = None,
        columns: int | None = None,
        like: Role | None = None,
    ) -> Reading:
        """One part, with the size that is expected of it. It has the limits of the role `like`."""
        source, *others = self.group.members[role]
        if others:
            example = "z,p,k" if role in ZPK_ROLES else "A,B,C,D"
            raise ModelFileError(
                f"{join_names(each.name for each in (source, *others))} could each be {role}; keep "
                f"one, or list the model's own as in --name {example}"
            )
        habits = self.readings[0].habits if self.readings else frozenset()
        reading = source.read(Wanted(like or role, rows, columns, habits))
        self.readings.append(reading)
        self.labels[role] = source.name
        return reading

    def real(self, role: Role, rows: int | None = None, columns: int | None = None) -> Array:
        reading = self.read(role, rows, columns)
        if np.iscomplexobj(reading.values):
            raise not_real(reading.name)
        return reading.values

    def require_consistency(self) -> None:
        """Refuse tables that differ in their decimal mark, or in the order of the same labels."""
        has_decimal_commas = any(Habit.DECIMAL_COMMAS in each.habits for each in self.readings)
        orders: dict[frozenset[str], tuple[str, tuple[str, ...]]] = {}
        for reading in self.readings:
            if has_decimal_commas and (text := reading.doubtful_number):
                raise ModelFileError(
                    f"{reading.name} holds {text}, which could also be {text.replace('.', '')} "
                    "beside semicolons or decimal commas; save the matrices with one decimal mark "
                    "and no thousands separators, or with commas between the numbers"
                )
            for labels in (each for each in reading.labels if len(set(each)) == len(each)):
                other, order = orders.setdefault(frozenset(labels), (reading.name, labels))
                if labels != order:
                    raise ModelFileError(
                        f"{reading.name} has the labels {join_names(labels)}, which {other} has in "
                        "another order; put the rows and columns of all matrices in one order"
                    )


def _sample_time(parts: _Parts) -> float | None:
    group, times = parts.group, {}
    for source in group.members.get(Role.SAMPLE_TIME, []):
        try:
            values = source.read(Wanted(Role.SAMPLE_TIME, 1, 1)).values
        except ModelFileError as error:
            group.lead.read(Wanted(next(iter(group.members))))  # --dt would not mend its faults
            raise ModelFileError(f"{error}; or state the sample time with --dt") from error
        if np.iscomplexobj(values):
            raise not_real(source.name)
        if not values.size:
            continue
        times[source.name] = float(values.item())
        if values.item() and (source.doubtful or group.discrete_twin):
            owner = group.discrete_twin.name if group.discrete_twin else "a simulation"
            raise ModelFileError(
                f"{source.name} may belong to {owner}, and not to this model; {_STATE_DT}"
            )
        parts.labels.setdefault(Role.SAMPLE_TIME, source.name)
    if len(set(times.values())) > 1:
        found = join_names(f"{name} is {dt}" for name, dt in times.items())
        raise ModelFileError(f"the sample times disagree: {found}; state the model's own with --dt")
    return next(iter(times.values()), None)


def _require(holds: bool, reading: Reading, rule: str, advice: str = _WHOLE_MATRIX) -> None:
    if not holds:
        raise ShapeError(f"{reading.name} is {reading}, but {rule}; {advice}")


def _square(parts: _Parts, role: Role) -> Array:
    """The leading matrix, A or M, which gives the others their size."""
    reading = parts.read(role)
    rows, columns = reading.values.shape
    _require(rows == columns > 0, reading, f"{role} must be square and not empty")
    return reading.values


def _sized(reading: Reading, part: str, rows: int | None, columns: int | None) -> Array:
    """The matrix, if it has these sizes. A single 0 is a D of any size."""
    values = reading.values
    if part == Role.D and values.shape == (1, 1) and not values.any():
        return np.zeros((rows or 1, columns or 1))

    def fits(shape: tuple[int, int]) -> bool:
        return rows in (None, shape[0]) and columns in (None, shape[1])

    size = f"have {rows} rows" if columns is None else f"have {columns} columns"
    size = size if None in (rows, columns) else f"be {rows}×{columns}"
    advice = "export its transpose" if fits(values.shape[::-1]) else _WHOLE_MATRIX
    if part in (Role.D, Role.E):
        advice += ", or if it is something else rename it or list the others after --name"
    _require(fits(values.shape), reading, f"{part} must {size}, to go with the others", advice)
    _require(
        0 not in values.shape,
        reading,
        "a model needs both inputs and outputs",
        "export one that has",
    )
    return values


def _first_order(parts: _Parts, *, collocated: bool) -> Matrices:
    A = _square(parts, Role.A)
    n = A.shape[0]
    B = _sized(parts.read(Role.B, n), "B", n, None)
    C = B.T if collocated else _sized(parts.read(Role.C, None, n), "C", None, n)
    D, E = _if_given(parts, Role.D, C.shape[0], B.shape[1]), _if_given(parts, Role.E, n, n)
    if D is None:
        D = np.zeros((C.shape[0], B.shape[1]))
        parts.notes.append("No D was found, so D is zero.")
    if E is None and (mass := parts.group.mass):
        try:
            shape = mass.read(Wanted(Role.DAMPING, n, n, parts.readings[0].habits)).values.shape
        except ModelFileError as error:
            parts.warnings.append(f"{mass.name} may be a mass matrix, but was left out ({error}).")
        else:
            listed = ",".join(parts.labels[role] for role in "ABCD" if role in parts.labels)
            if shape == (n, n):
                raise ModelFileError(
                    f"{mass.name} has the shape of {parts.labels['A']}, so the model may be "
                    f"{mass.name} x' = A x + B u; if so, call the matrices A, B, C, D and E, "
                    f'and if not, give --name "{listed},[]"'
                )
    return Matrices(A, B, C, D, EMPTY if E is None else E)


def _if_given(parts: _Parts, role: Role, rows: int, columns: int) -> Array | None:
    """D or E. None if it is absent or empty, or is optional and does not fit."""
    if role not in parts:
        return None
    try:
        reading = parts.read(role, rows, columns)
        return None if 0 in reading.values.shape else _sized(reading, role, rows, columns)
    except ModelFileError:
        if role not in parts.group.optional:
            raise
    parts.labels.pop(role, None)
    name = parts.group.members[role][0].name
    parts.warnings.append(f"{name} does not fit as {role}, and was left out.")
    return None


def _second_order(parts: _Parts, *, collocated: bool) -> SecondOrder:
    """The name C may stand for the damping or the outputs, and D for the damping or feedthrough."""
    M = _square(parts, Role.M)
    n = M.shape[0]
    K = _sized(parts.read(Role.K, n, n), "K", n, n)
    B = _sized(parts.read(Role.B, n), "B", n, None)
    found = {
        role: parts.read(role, None, None if role is Role.D else n, like=Role.DAMPING)
        for role in (Role.DAMPING, Role.E, Role.D, Role.C, *OUTPUT_ROLES)
        if role in parts
    }
    found = {role: reading for role, reading in found.items() if 0 not in reading.values.shape}
    taken = _parts_of_structure(found, n, collocated=collocated)
    for role in found:
        del parts.labels[role]
    parts.labels |= {part: reading.name for part, reading in taken.items()}

    outputs = [taken[part].values.shape[0] for part in (Role.F, Role.G) if part in taken]
    p, m = (*outputs, B.shape[1])[0], B.shape[1]
    sizes = {Role.DAMPING: (n, n), Role.F: (p, n), Role.G: (p, n), Role.D: (p, m)}
    given = {part: _sized(reading, part, *sizes[part]) for part, reading in taken.items()}
    for part, matrix in {Role.M: M, Role.K: K, Role.DAMPING: given.get(Role.DAMPING, M)}.items():
        below, above = sparse.tril(matrix, -1), sparse.triu(matrix, 1)
        if bool(below.count_nonzero()) != bool(above.count_nonzero()):
            raise ModelFileError(
                f"{parts.labels[part]} has only one triangle, as some programs export a symmetric "
                "matrix; save X + X' - diag(diag(X)), or if it really is triangular give the "
                "model as E, A, B and C"
            )
    words = [
        f"{taken[part].name} as {word}"
        for part, word in _PARTS_OF_A_STRUCTURE.items()
        if part in taken
    ]
    words += ["no damping"] * (Role.DAMPING not in taken)
    parts.notes.append(f"The model is of second order, with {join_names(words)}.")
    F = B.T if collocated else given.get(Role.F, np.zeros((p, n)))
    damping, G = given.get(Role.DAMPING, EMPTY), given.get(Role.G, EMPTY)
    return SecondOrder(M, damping, K, B, F, G, given.get(Role.D, np.zeros((p, m))))


def _parts_of_structure(
    found: dict[Role, Reading], n: int, *, collocated: bool
) -> dict[Role, Reading]:
    """The readings, by their part in the equations: the damping, F, G and D."""
    square = [role for role, reading in found.items() if reading.values.shape == (n, n)]
    if n > 1 and Role.G in square and (collocated or Role.F not in square):
        raise ShapeError(
            f"{found[Role.G].name} is {n}×{n}, so it may be a gyroscopic matrix or the velocity "
            "outputs; add it to the damping, or rename it Cv"
        )
    # A square C is the damping if there is no other, or if another matrix holds the positions.
    has_positions = Role.F in found or Role.CP in found
    order = (Role.C, Role.D) if has_positions else (Role.D, Role.C)
    damping = next((role for role in (Role.DAMPING, Role.E, *order) if role in square), None)
    if damping is Role.D and Role.C in square and (Role.G in found or Role.CV in found):
        raise ShapeError(
            f"{found[Role.D].name} and {found[Role.C].name} could each be the damping; call the "
            "damping E, and the outputs Cp and Cv"
        )
    usual = {Role.C: Role.F, Role.CP: Role.F, Role.CV: Role.G, Role.E: Role.DAMPING}
    taken: dict[Role, Reading] = {}
    for role, reading in found.items():
        part = Role.DAMPING if role is damping else usual.get(role, role)
        if part in taken:
            raise ShapeError(
                f"{taken[part].name} and {reading.name} could each be "
                f"{_PARTS_OF_A_STRUCTURE[part]}; keep one, or list them as in --name M,D,K,B,C"
            )
        if not (collocated and part in OUTPUT_ROLES):
            taken[part] = reading
    if not (collocated or Role.F in taken or Role.G in taken):
        cause = (
            f"{found[Role.C].name} has the shape of the damping, so " if damping is Role.C else ""
        )
        raise ShapeError(
            f"{cause}the second-order model has no outputs; if they are the positions at the "
            "inputs add --collocated, or else save them as Cp for positions or Cv for velocities"
        )
    return taken


def _block_matrix(parts: _Parts) -> Matrices:
    """A Modelica linearization: the matrix [A B; C D], and the number of states."""
    M, name = parts.real(Role.ABCD), parts.labels[Role.ABCD]
    if Role.NX not in parts:
        raise ShapeError(f"{name} comes without nx; save the number of states under that name")
    count = parts.real(Role.NX, 1, 1)
    if count.size != 1 or count.item() not in range(min(M.shape) + 1):
        raise ShapeError(f"nx is not the number of states in {name}; export the model again")
    n = int(count.item())
    return Matrices(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:])


def _polynomials(parts: _Parts, dt: float | None) -> tuple[Form, float | None]:
    """One denominator and a numerator for each output, as ss2tf gives them; and the sample time."""
    den, rows = parts.real(Role.DEN), parts.real(Role.NUM)
    top, bottom = parts.labels[Role.NUM], parts.labels[Role.DEN]
    variable = ""
    if Role.VARIABLE in parts:
        variable = re.sub(r"\W", "", str(parts.read(Role.VARIABLE).values.item()))
        dt = UNSPECIFIED_DT if dt is None and variable.startswith(("z", "q")) else dt
    is_named_b = any(split.role is Role.B for split in splits(parts.group.lead.key)[:1])
    is_filter = bool(dt) and (variable in ("z1", "q1") if variable else is_named_b)
    _require(rows.size > 0, parts.readings[1], "a numerator needs a coefficient", "write it in")
    _require(
        1 in den.shape and (den.size > 1 or (is_filter and rows.size > 1)),
        parts.readings[0],
        "a denominator is one list of two or more coefficients",
        "for several inputs, save a tf object or A, B, C and D",
    )
    order = "rising powers of 1/z" if is_filter else f"falling powers of {'z' if dt else 's'}"
    parts.notes.append(
        f"{top} was taken as the numerator and {bottom} as the denominator, in {order}."
    )
    ratio = NumDen.from_filter if is_filter else NumDen
    return [[ratio(num, den.ravel())] for num in (rows.T if rows.shape[1] == 1 else rows)], dt


def _zeros_poles_and_gain(parts: _Parts) -> Form:
    """Poles, and a column of zeros and a gain for each output, as ss2zp gives them."""
    p, z, k = map(parts.read, (Role.POLES, Role.ZEROS, Role.GAIN))
    gains, columns = k.values.ravel(), z.values.T
    if len(gains) == 1 and min(columns.shape) <= 1:
        columns = columns.reshape(1, -1)
    elif not columns.size:
        columns = np.zeros((len(gains), 0))
    if min(p.values.shape) > 1 or min(k.values.shape) != 1 or len(columns) != len(gains):
        raise ShapeError(
            f"{z.name} is {z}, {p.name} is {p} and {k.name} is {k}; save one list of poles, and a "
            "column of zeros and a gain for each output"
        )
    parts.notes.append(f"{z.name}, {p.name} and {k.name} were taken as the zeros, poles and gain.")
    return [
        [ZeroPoleGain(zeros[~np.isinf(zeros)], p.values.ravel(), np.array(gain))]
        for zeros, gain in zip(columns, gains, strict=True)  # ss2zp pads the zeros with Inf
    ]
