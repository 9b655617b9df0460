"""Choose one of the models in a file, by the option --name or because it is the only one.

The candidates are the model objects, and the groups of variables that `names.py` finds. Only the
groups of the best rank compete, and copies count once. If several models are left, the file is
refused and they are listed.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import issparse

from ..core.limits import STATES
from .assembly import read_group
from .contents import (
    DELAY_ROLES,
    Array,
    Contents,
    Matrices,
    NumDen,
    Role,
    SavedModel,
    SecondOrder,
    Unreadable,
    Wanted,
    as_dense,
)
from .errors import ModelFileError, ShapeError, join_names
from .names import Group, Rank, find_groups, listed_group, no_model_error, splits

Candidate = SavedModel | Group | Unreadable
_MAX_MODELS_SHOWN = 40
_COMMA_OUTSIDE_BRACKETS = re.compile(r"\s*,\s*(?![^({]*[)}])")
_FIELD_OR_INDEX = re.compile(r"[({][^)}]*[)}]|[^.({]+")


def choose_model(
    contents: Contents, name: str | None, dt: float | None, *, collocated: bool = False
) -> SavedModel:
    """The model that `name` picks, or else the only one, with notes on what was not used."""
    groups = find_groups(contents, collocated=collocated)
    found: list[Candidate] = [*contents.objects, *groups, *contents.unreadable]
    if name is not None:
        found = _matching_name(contents, found, name.strip(), collocated=collocated)
    saved = _only_model(contents, found, dt, collocated=collocated)
    notes, warnings = list(saved.notes), [*saved.warnings, *contents.warnings]
    if collocated and not saved.labels:
        raise ModelFileError(f"{saved.name} has its own outputs; leave out --collocated")
    if collocated:
        notes.append("The outputs are at the inputs (C = Bᵀ), as stated.")
    listed = _COMMA_OUTSIDE_BRACKETS.split(name or "")
    E = saved.labels.get(Role.E)
    if E and len(listed) > 1 and not {E, E.rpartition(".")[0]} & set(listed):
        warnings.append(
            f"{saved.labels[Role.E]} is not listed in --name, but goes with {saved.labels[Role.A]} "
            "and was taken as E. To leave it out, end the list with []."
        )
    saved = replace(saved, notes=notes, warnings=warnings)
    return _note_unused(saved, contents) if saved.labels else saved


def _note_unused(saved: SavedModel, contents: Contents) -> SavedModel:
    """Name the unused variables, since one may be a damping, a delay or a sample time."""
    # A sample rate is only ever suggested as --dt, so it counts as unused.
    used = [name for part, name in saved.labels.items() if part != Role.SAMPLE_RATE]
    unused = [source.name for source in contents.sources if source.name not in used]
    notes, warnings = [], list(saved.warnings)
    if unused or saved.name != "A":
        notes.append(f"The model was read from {join_names(dict.fromkeys(used), 10)}.")
    if unused:
        notes.append(f"Not used: {join_names(unused)}.")
    if delays := join_names(filter(_is_delay, unused)):
        warnings.append(f"{delays} was not applied. If it is the model's, use LTI.DELAY.")
    if isinstance(saved.form, SecondOrder) and 0 in saved.form.damping.shape and unused:
        warnings.append("the model has no damping. If the file holds it, call it D, E or C.")
    if isinstance(saved.form, SecondOrder) and saved.form.M.shape == (1, 1):
        warnings.append(f"{saved.labels['B']} was taken as the input's gain, and not as a damper.")
    if isinstance(saved.form, Matrices) and saved.form.A.shape == (1, 1) and used[0].islower():
        warnings.append("a, b and c are single numbers, which may be anything but a model.")
    return replace(saved, notes=notes + saved.notes, warnings=warnings)


def _is_delay(name: str) -> bool:
    return "delay" in name.casefold() or any(split.role in DELAY_ROLES for split in splits(name))


def _only_model(
    contents: Contents, candidates: list[Candidate], dt: float | None, *, collocated: bool
) -> SavedModel:
    """Read the one model among the candidates, or raise an error that lists them."""
    objects = [c for c in candidates if isinstance(c, SavedModel)]
    unreadable = [c for c in candidates if isinstance(c, Unreadable)]
    groups = [c for c in candidates if isinstance(c, Group)]
    ranks = {group: _rank(group) if len(groups) > 1 or objects else group.rank for group in groups}
    # A model that cannot be read still competes, so that another is not taken in its place.
    found: dict[str, SavedModel | ModelFileError] = {m.name: m for m in _without_copies(objects)}
    misfits: list[ModelFileError] = []  # groups whose sizes disagree, which may be no model at all
    best = min(ranks.values(), default=Rank.RARE)
    is_outranked = best >= Rank.RARE and len(candidates) > len(groups)  # by a model object
    for group in (group for group in groups if ranks[group] == best and not is_outranked):
        try:
            saved = read_group(group, dt, collocated=collocated)
        except ShapeError as error:
            if not (Role.NUM in group.members and best == Rank.RARE):  # n and d were a guess
                misfits.append(error)
        except ModelFileError as error:
            found[group.name] = error
        else:
            if not any(_are_copies(saved, other) for other in objects):
                found[group.name] = saved

    passed_over = [g.name for g in groups if best < ranks[g] < Rank.RARE]
    if len(found) > 1:
        names = [*dict.fromkeys([*(each.name for each in objects), *found]), *passed_over]
        example = next((k for k, each in found.items() if isinstance(each, SavedModel)), names[0])
        example = example if re.fullmatch(r"[\w.]+", example) else f'"{example}"'
        faults = (
            f". {k} cannot be read: {e}" for k, e in found.items() if isinstance(e, Exception)
        )
        raise ModelFileError(
            f"{contents.name} holds several models ({join_names(names, _MAX_MODELS_SHOWN)}); "
            f"pick one, as in --name {example}{next(faults, '')}"
        )
    if not found and unreadable:
        raise ModelFileError(f"{unreadable[0].name} {unreadable[0].reason}")
    if not (found or misfits):
        raise no_model_error(contents)
    result = [*found.values(), *misfits][0]
    others = f"the file has other models too ({join_names(passed_over)}), which --name picks"
    if isinstance(result, ModelFileError):
        raise ModelFileError(f"{result}; {others}") if passed_over else result
    warnings = [f"{item.name} was passed over. It {item.reason}." for item in unreadable[:3]]
    if passed_over:
        warnings.append(f"{others}.")
    return replace(result, warnings=result.warnings + warnings)


def _rank(group: Group) -> Rank:
    """The rank of the names, unless A is a single number that is more likely an area or a gain."""
    if Role.A not in group.members or Role.B not in group.members:
        return group.rank
    try:
        A = group.lead.read(Wanted(Role.A)).values if group.lead.key == group.lead.name else None
        if A is None or A.shape != (1, 1):
            return group.rank
        B = group.members[Role.B][0].read(Wanted(Role.B)).values
    except ModelFileError:
        return group.rank
    is_lower_case = group.lead.key.rpartition(".")[2].islower()
    return Rank.UNLIKELY if is_lower_case or B.shape[0] > 1 else group.rank


def _without_copies(objects: list[SavedModel]) -> list[SavedModel]:
    """Keep only the copy with the shortest name of each model."""
    if len(objects) == 1:
        return objects
    kept: dict[tuple[object, ...], SavedModel] = {}
    for saved in objects:
        key = saved.dt, _numbers(saved), _as_key(saved.delays)
        kept[key] = min(kept.get(key, saved), saved, key=lambda copy: len(copy.name))
    return list(kept.values())


def _are_copies(one: SavedModel, other: SavedModel) -> bool:
    return type(one.form) is type(other.form) and _numbers(one) == _numbers(other)


def _numbers(saved: SavedModel) -> tuple[object, ...]:
    """A key that is equal for models with the same coefficients, apart from leading zeros."""
    if not isinstance(saved.form, list):
        return _as_key(saved.form)
    return len(saved.form), *(
        _as_key(np.trim_zeros(part, "f") if isinstance(entry, NumDen) else part for part in entry)
        for row in saved.form
        for entry in row
    )


def _as_key(arrays: Iterable[Array]) -> tuple[object, ...]:
    return tuple((array.shape, *_as_bytes(array)) for array in arrays)


def _as_bytes(array: Array) -> list[bytes]:
    if issparse(array) and min(array.shape) > STATES.maximum:
        return [part.tobytes() for part in (array.data, *array.tocoo().coords)]
    return [(as_dense(array) + 0.0).tobytes()]  # -0.0 equals 0.0


def _matching_name(
    contents: Contents, candidates: list[Candidate], name: str, *, collocated: bool
) -> list[Candidate]:
    """The candidates with this name, or failing that those whose path (s.G{2}) contains it."""
    if len(names := _COMMA_OUTSIDE_BRACKETS.split(name)) > 1 and name not in _names(candidates):
        return [listed_group(contents, names, collocated=collocated)]
    if exact := [c for c in candidates if c.name == name]:
        return exact
    path = _split_path(name)
    without_scalar_index = [step for step in path if step != "()"]  # s(1).G for s.G
    for fits in (
        lambda other: other == name,
        lambda other: _split_path(other) in (path, without_scalar_index),
        lambda other: _is_subpath(path, _split_path(other)),
    ):
        if found := [c for c in candidates if any(map(fits, _names([c])))]:
            return found
    for source in (source for source in contents.sources if source.name == name):
        if source.computed:
            source.read(Wanted(Role.A))  # this raises the reason
        raise no_model_error(contents, name)
    models = join_names(dict.fromkeys(c.name for c in candidates), _MAX_MODELS_SHOWN)
    raise ModelFileError(
        f"{contents.name} has no model called {name}; "
        + (f"--name takes {models}" if models else f"it holds {contents.summary()}")
    )


def _names(candidates: list[Candidate]) -> Iterator[str]:
    """The names that --name accepts. A group also has the names of its members."""
    for candidate in candidates:
        yield candidate.name
        if isinstance(candidate, Group):
            for source in (s for sources in candidate.members.values() for s in sources):
                yield from (source.key, source.name)


def _split_path(name: str) -> list[str]:
    """Split a name into fields and indices, such that G{1,2}, G(2) and G(:,:,2) are equal."""
    return [
        f"({','.join(k for k in re.findall('[0-9]+', step) if k != '1')})"
        if step[0] in "({"
        else step
        for step in _FIELD_OR_INDEX.findall(name)
    ]


def _is_subpath(part: list[str], whole: list[str]) -> bool:
    return bool(part) and any(whole[k : k + len(part)] == part for k in range(len(whole)))
