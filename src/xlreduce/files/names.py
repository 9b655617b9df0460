"""Sort separate variables, files or sheets into models by their names.

A name is a part, such as A or num, with a prefix and a suffix that may be empty. The names that
share those form a group: plant_A and plant_B, or Ad and Bd. A group that has every part of one of
the `FORMS` is a model. A name may split in several ways, as A_d does, and counts in each.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from .contents import (
    DELAY_ROLES,
    FIRST_ORDER_ROLES,
    POLYNOMIAL_ROLES,
    SECOND_ORDER_ROLES,
    ZPK_ROLES,
    Contents,
    Role,
    Source,
)
from .errors import ModelFileError, join_names

Members = dict[Role, list[Source]]

_SEPARATORS = "-_. "
_SEP = f"[{_SEPARATORS}]"
_SAMPLING = "sampl(?:e|ing)"
_MATRIX_WORD = "(?:matrix|matrice|mat|mtx)"
_MATRICES = {
    **{role: role.lower() for role in FIRST_ORDER_ROLES},
    Role.M: "mass|m",
    Role.K: "stiffness|stiff|k",
    Role.DAMPING: "damping|damp",
    Role.CP: "c_?p",
    Role.CV: "c_?v",
    Role.F: "(?-i:F)",  # In lower case, these are more often a frequency and gravity.
    Role.G: "(?-i:G)",
}
_WORDS = {
    **{
        role: f"(?:{_MATRIX_WORD}{_SEP}*)?(?:{spelling})(?:{_SEP}*{_MATRIX_WORD})?"
        for role, spelling in _MATRICES.items()
    },
    Role.ABCD: "abcd",
    Role.NX: "nx",
    Role.N: "n",
    Role.VARIABLE: "variable",
    Role.ZEROS: "zeros?|z",
    Role.POLES: "poles?|p",
    Role.GAIN: "gain|k",
    Role.SAMPLE_TIME: f"{_SAMPLING}{_SEP}?(?:time|period|interval)|t_?(?:{_SAMPLING}|sam|s)|dt",
    Role.SAMPLE_RATE: f"{_SAMPLING}{_SEP}?(?:rate|frequency|freq)|f_?s",
    Role.INPUT_DELAY: f"(?:(?:input|time){_SEP}?)?delay|dead{_SEP}?time",
    Role.OUTPUT_DELAY: f"output{_SEP}?delay",
    Role.IO_DELAY: f"io{_SEP}?delay",
}
# Other letters may touch a part only where a capital shows the border: sysA and Ad, but not bad.
_WHOLE_WORD = (
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"  # after no letter, or a capital after a small one
    r"(?=([A-Z])?)(?i:{})"  # the part; group 1 is its first letter, if that is a capital
    r"(?(1)(?![A-Z])|(?![A-Za-z]))"  # only after a capital may a small letter follow
)
_SPELLINGS = {
    **{role: re.compile(_WHOLE_WORD.format(word)) for role, word in _WORDS.items()},
    Role.NUM: re.compile("numerator|numer|num", re.IGNORECASE),
    Role.DEN: re.compile("denominator|denom|denum|deno|den", re.IGNORECASE),
}
_SAMPLING_ROLES = Role.SAMPLE_TIME, Role.SAMPLE_RATE
_TIMING_ROLES = *_SAMPLING_ROLES, *DELAY_ROLES
_CONTINUOUS_SUFFIX = re.compile(r"(?:^|[.*])(?:c|s|ct|cont|continuous)$")
_DISCRETE_SUFFIXES = "d", "z", "dt", "dis", "disc", "discrete"
_ABC = Role.A, Role.B, Role.C


class Rank(IntEnum):
    """How surely the names mean a model. Of several groups, those of the lowest rank count."""

    PLAIN = 0  # A, B and C
    USUAL = 1  # plant_A or num
    RARE = 2  # names that often mean something else, such as M and K, or z, p and k
    UNLIKELY = 3  # an A that is a single number, and more likely an area or a gain


class ModelForm(NamedTuple):
    """The parts that a form of model needs, the first of which leads, and those that it allows."""

    needed: tuple[Role, ...]
    allowed: tuple[Role, ...]
    rank: Rank


_FIRST_ORDER = ModelForm(_ABC, FIRST_ORDER_ROLES, Rank.USUAL)
_SECOND_ORDER = ModelForm((Role.M, Role.K, Role.B), SECOND_ORDER_ROLES, Rank.RARE)
FORMS = (
    _FIRST_ORDER,
    ModelForm((Role.ABCD,), (Role.ABCD, Role.NX), Rank.USUAL),
    ModelForm(POLYNOMIAL_ROLES, (*POLYNOMIAL_ROLES, Role.VARIABLE), Rank.USUAL),
    _SECOND_ORDER,
    ModelForm(ZPK_ROLES, ZPK_ROLES, Rank.RARE),
)
_COLLOCATED_FORMS = _FIRST_ORDER._replace(needed=(Role.A, Role.B)), _SECOND_ORDER
_SHORT_POLYNOMIALS = (Role.N, Role.D), (Role.B, Role.A)  # n/d, or a filter's b/a


class Split(NamedTuple):
    """One way to split a name. In `key`, a star stands between a prefix and a suffix."""

    role: Role
    key: str
    is_capital: bool


@dataclass(frozen=True, eq=False)
class Group:
    """The sources of one model, by role. A role with several sources is ambiguous.

    `name` is what --name takes. `optional` parts are left out if they do not fit. `mass` is an M
    that the model does not use, and `discrete_twin` an Ad or numd that may own its sample time.
    """

    name: str
    members: Members
    rank: Rank
    optional: Sequence[Role] = ()
    mass: Source | None = None
    discrete_twin: Source | None = None

    @property
    def lead(self) -> Source:
        """The first member: the source of A, ABCD, M, the numerator or the zeros."""
        return next(iter(self.members.values()))[0]


def splits(name: str) -> list[Split]:
    """The ways to split a name, likeliest first. The fields of a struct have it as their prefix.

    >>> [(split.role.name, split.key) for split in splits("plant.A_d")]
    [('A', 'plant.d'), ('D', 'plant.a')]
    """
    owner, _, field = name.rpartition(".")
    found = list(_splits(owner, field)) or list(_splits("", name))
    return sorted(found, key=lambda split: (not split.is_capital, len(split.key)))


def _splits(owner: str, name: str) -> Iterator[Split]:
    for role, spelling in _SPELLINGS.items():
        for match in spelling.finditer(name):
            sides = (
                side.strip(_SEPARATORS) for side in (name[: match.start()], name[match.end() :])
            )
            key = ".".join(filter(None, (owner, "*".join(filter(None, sides)))))
            yield Split(role, key.casefold(), not match[0].islower())


def plain_roles(name: str) -> set[Role]:
    """The parts that this names with no prefix or suffix."""
    return {split.role for split in splits(name) if not split.key}


def find_groups(contents: Contents, *, collocated: bool) -> list[Group]:
    """The models that a script builds, and the groups that have all the parts of a model."""
    groups = []
    for title, arguments in contents.calls.items():
        members = {role: [source] for role, source in arguments.items()}
        is_plain = Role.A in arguments and arguments[Role.A].name in ("A", title)
        groups.append(Group(title, members, Rank.PLAIN if is_plain else Rank.USUAL))
    taken, index = {group.lead.name for group in groups}, _Index(contents.sources)
    passed = {source.name for call in contents.calls.values() for source in call.values()}
    for key, own in index.members.items():
        for form in _COLLOCATED_FORMS if collocated else FORMS:
            if all(role in own for role in form.needed):
                group = index.group(key, _select(own, form.allowed), form.rank)
                needed = [own[role][0] for role in form.needed]
                is_passed = any(source.name in passed for source in needed)
                if "*" in key or is_passed or all(source.computed for source in needed):
                    group = replace(group, rank=Rank.RARE)
                elif form.needed[0] is Role.A and not (key or contents.calls):
                    group = replace(group, rank=Rank.PLAIN)
                if group.lead.name not in taken:
                    groups.append(group)
        for num, den in () if collocated else _SHORT_POLYNOMIALS:
            if num in own and den in own and not (den is Role.A and Role.C in own):
                groups.append(index.group(key, {Role.NUM: own[num], Role.DEN: own[den]}, Rank.RARE))
    return groups


def listed_group(contents: Contents, names: list[str], *, collocated: bool) -> Group:
    """The group that --name lists, such as num,den or A,B,C,D. A last [] means that that is all."""
    is_whole = names[-1] == "[]"
    names = names[:-1] if is_whole else names
    names = list(filter(None, names))
    by_name = {name: source for source in contents.sources for name in (source.key, source.name)}
    if missing := [name for name in names if name not in by_name]:
        raise ModelFileError(
            f"{contents.name} has no {join_names(missing)}; it holds {contents.summary()}"
        )
    listed = _listed_roles([by_name[name] for name in names], collocated=collocated)
    lead = next(iter(listed.values()))[0]
    split = next(iter(splits(lead.key)), None)
    key = split.key if split else lead.key.rpartition(".")[0].casefold()
    index = _Index(contents.sources)
    own = index.members.get(key, {})
    # In each union the first `listed` puts the lead first, and the second overrules the rest.
    group = index.group(key, listed | _select(own, [Role.E, Role.VARIABLE]) | listed, Rank.PLAIN)
    members = listed | _select(group.members, [*_SAMPLING_ROLES, Role.VARIABLE]) | listed
    E = None if Role.E in listed else group.members.get(Role.E)
    if is_whole or Role.A not in listed:
        return replace(group, members=members, optional=(), mass=None)
    if not E or Role.E in group.optional:  # there is no unlisted E, or only a small e
        return replace(group, members=members, optional=())
    if split and split.role is Role.A:  # an unlisted E1 goes with A1, if it fits
        return replace(group, members=members | {Role.E: E}, optional=[Role.E])
    return replace(group, members=members, optional=(), mass=E[0])  # it may go with any name


def _listed_roles(sources: list[Source], *, collocated: bool) -> Members:
    """The roles that the names show, or else those that their order gives."""
    for form in _COLLOCATED_FORMS if collocated else FORMS:
        allowed = *form.allowed, *_TIMING_ROLES
        roles = (next((s.role for s in splits(v.key) if s.role in allowed), None) for v in sources)
        members = {role: [source] for role, source in zip(roles, sources, strict=True) if role}
        if len(members) == len(sources) and all(role in members for role in form.needed):
            return _select(members, allowed)
    if not len(POLYNOMIAL_ROLES) <= len(sources) <= len(FIRST_ORDER_ROLES):
        many = "many" if len(sources) > 1 else "few"
        raise ModelFileError(f"--name lists too {many} variables; give num,den or A,B,C,D,E")
    is_ratio = len(sources) == len(POLYNOMIAL_ROLES) and not collocated
    order = POLYNOMIAL_ROLES if is_ratio else FIRST_ORDER_ROLES
    return {role: [source] for role, source in zip(order, sources, strict=False)}


def no_model_error(contents: Contents, wanted: str = "") -> ModelFileError:
    """The error when no group is complete, or the group of the source `wanted` is not."""
    groups = list(_Index(contents.sources).members.values())
    roles = {role for own in groups for role in own}
    if wanted:
        groups = [own for own in groups if any(s.name == wanted for f in own.values() for s in f)]
    nearest = max(groups, key=lambda own: sum(role in own for role in _ABC), default={})
    missing, advice = " or ".join(role for role in _ABC if role not in nearest), contents.advice
    lack = f"no matrix {missing}"
    if roles >= set(_ABC):
        lack = f"no model called {wanted}" if wanted else "no A, B and C that are named alike"
    elif missing == Role.C:
        advice = f"if the outputs are at the inputs (C = Bᵀ) add --collocated, or else {advice}"
    elif Role.A not in nearest and any({Role.M, Role.K} <= own.keys() for own in groups):
        lack, advice = "no matrix B", "save the B of M q'' + D q' + K q = B u beside M and K"
    elif Role.A not in nearest and len(roles & set(POLYNOMIAL_ROLES)) == 1:
        lack = "no den" if Role.NUM in roles else "no num"
    return ModelFileError(
        f"{contents.name} has {lack} (it holds {contents.summary()}); "
        f"{advice}, or list the variables as in --name A1,B1,C1,D1 or --name top,bottom"
    )


class _Index:
    """All sources, by the key of their group and then by role."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.members: dict[str, Members] = defaultdict(dict)
        self._lower_case: set[tuple[Role, str]] = set()
        for source in sources:
            # The case of a file's or a sheet's name means nothing, unless the name has both cases.
            has_case = source.key == source.name or not source.key.islower()
            for role, key, is_capital in splits(source.key):
                if source not in (found := self.members[key].setdefault(role, [])):
                    found.append(source)
                if has_case and not is_capital:
                    self._lower_case.add((role, source.name))

    def _capitals(self, role: Role, sources: Sequence[Source]) -> list[Source]:
        return [source for source in sources if (role, source.name) not in self._lower_case]

    def group(self, key: str, parts: Members, rank: Rank) -> Group:
        """The group with these parts, its sample time and delays, and what it inherits."""
        own = self.members.get(key, {})
        # A workspace may have a number a, a disturbance d or an error e beside its matrices.
        # Capitals tell nothing in the forms that have no B, where z, p and k are usual.
        members = {
            role: (Role.B in parts and self._capitals(role, found)) or found
            for role, found in parts.items()
        }
        lead_role, (lead, *_) = next(iter(members.items()))
        has_capitals = Role.A in parts and self._capitals(Role.A, parts[Role.A])
        optional = [
            role
            for role in (Role.D, Role.E)
            if has_capitals and role in parts and not self._capitals(role, parts[role])
        ]
        members |= self._inherited(key, parts) | _select(own, _TIMING_ROLES) | members
        if Role.M in members:  # a dt beside a structure is the step of a simulation
            members.pop(Role.SAMPLE_TIME, None)
        masses = self._capitals(Role.M, own.get(Role.M, [])) if Role.A in members else []
        stem = _CONTINUOUS_SUFFIX.sub("", key)
        siblings = (self.members.get(f"{stem}.{end}".lstrip("."), {}) for end in _DISCRETE_SUFFIXES)
        twin = next((sibling[lead_role][0] for sibling in siblings if lead_role in sibling), None)
        is_prefix = key and Role.B in members and lead.key.casefold().startswith(key)
        name = lead.key[: len(key)] if is_prefix else lead.key
        return Group(name, members, rank, optional, next(iter(masses), None), twin)

    def _inherited(self, key: str, parts: Members) -> Members:
        """What a group takes from those around it: Ad a plain Ts, and plant_A a lone D."""
        inherited: Members = {}
        is_discrete = re.split(r"[.*]", key)[-1] in _DISCRETE_SUFFIXES
        while key:
            key = key[: max(key.rfind("."), key.rfind("*"), 0)]
            outer = self.members.get(key, {})
            shared = list(_SAMPLING_ROLES) if is_discrete else []
            if not all(role in outer for role in _ABC):
                matrices = (Role.D, Role.E) if Role.A in parts else ()
                shared = [
                    *_TIMING_ROLES,
                    *(M for M in matrices if self._capitals(M, outer.get(M, []))),
                ]
            inherited = _select(outer, shared) | inherited
        return inherited


def _select(members: Mapping[Role, list[Source]], roles: Sequence[Role]) -> Members:
    return {role: members[role] for role in roles if role in members}
