"""Find what a MATLAB or Octave script assigns, and the models that it makes with ss, tf or zpk."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product, takewhile
from pathlib import Path

from ...cells.numbers import quoted
from ..contents import (
    DELAY_ROLES,
    FIRST_ORDER_ROLES,
    POLYNOMIAL_ROLES,
    UNSPECIFIED_DT,
    ZPK_ROLES,
    Contents,
    Reading,
    Role,
    Source,
    Wanted,
)
from ..names import plain_roles, splits
from .script import (
    MATLAB_TOKENS,
    Statement,
    Variables,
    split_outside_brackets,
    statements,
    without_block_comments,
)
from .text_file import read_text

Calls = dict[str, dict[Role, Source]]

_SCRIPT_ADVICE = (
    "a script is never run, so write the numbers out, or run it in MATLAB and save the model in a "
    ".mat file"
)
_BLOCK_START = re.compile(
    r"(?:if|for|parfor|while|switch|try|do|unwind_protect|function)\b(?!\s*=)"
)
_BLOCK_MIDDLE = re.compile(r"(?:else|elseif|case|otherwise|catch)\b")
_BLOCK_END = re.compile(r"end(?:if|for|while|switch|function|_try_catch|_unwind_protect)?$|until\b")
_ASSIGNMENT_SIGN = r"(?<![=<>~!])=(?!=)"
_VARIABLE_NAME = re.compile(r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*")
_IN_PLACE_CHANGE = re.compile(
    r"set\s*\(\s*([\w.]+)\s*,(.*)\)|(?:\+\+|--)(\w+)|(\w+).*(?:\+\+|--)", re.S
)
_LABEL_PROPERTY = re.compile(
    r"'?(?:(?:state|input|output|st|in|out)(?:name|unit|group)s?|name|notes|userdata|u|y)\b", re.I
)
_HIDDEN_ASSIGNMENT = re.compile(r"(?:load|run|source|eval|evalin|assignin)\b|\w+$")
_HARMLESS_COMMAND = re.compile(
    r"(?:\d+|ans|clc|clear|clearvars|clf|cla|close|figure|[sz]?grid|hold|legend|format|pause|tic|toc"
    r"|drawnow|shg|box|whos?|return|break|continue|else|otherwise|catch)$"
)
_MODEL_CALL = re.compile(r"(d?ss|tf|filt|zpk)\s*\((.*)\)", re.DOTALL)
# The roles of each function's arguments, and how many of them are required.
_CALL_ARGUMENTS = {
    "ss": ((*FIRST_ORDER_ROLES[:4], Role.SAMPLE_TIME), 3),
    "dss": ((*FIRST_ORDER_ROLES, Role.SAMPLE_TIME), 5),
    "tf": ((*POLYNOMIAL_ROLES, Role.SAMPLE_TIME), 2),
    "filt": ((*POLYNOMIAL_ROLES, Role.SAMPLE_TIME), 2),
    "zpk": ((*ZPK_ROLES, Role.SAMPLE_TIME), 3),
}
_MODEL_FUNCTION = re.compile(
    r"(?<![\w.])(?:d?ss|tf|zpk|filt|pid(?:std)?2?|id(?:ss|tf|poly|proc)|frd|d?rss|sparss|mechss"
    r"|feedback|series|parallel|connect|append|lft)\s*\("
)
# These give the same model in another form, or the s or z of which models are then built.
_CONVERSION = re.compile(
    r"(?:ss|tf|zpk)\s*\(\s*(?:[A-Za-z][\w.]*|'\w*'.*)\s*\)"
    r"|(?:c2d|d2c|d2d|minreal|balreal|balred|canon)\s*\([\w.,'\s]*\)"
)
_FILTER_FUNCTIONS = "filter", "filtfilt", "freqz", "impz"
# These take the coefficients or the matrices of a discrete model, and up to two more arguments.
_DISCRETE_FUNCTIONS = "dstep", "dimpulse", "dlsim", "dbode", "dnyquist"
_FUNCTION_CALL = re.compile(r"(\w+)\s*\((.*)\)")
_PLOTS = "step", "impulse", "lsim", "bode", "nyquist", "margin", "rlocus", "pzmap"
_OPERAND = re.compile(r"(?<![\w.])[A-Za-z][\w.]*")
# OpenModelica writes the time at which it linearized as Ts.
_STOP_TIME = re.compile(r"\bTs\s*=[^%\n]*%+ *stop time", re.IGNORECASE)


def read_script(path: Path) -> Contents:
    """The script's variables, and each model that it builds, whether understood or not."""
    text = without_block_comments(read_text(path))
    variables, warnings = Variables(path.name, _SCRIPT_ADVICE), []
    calls: Calls = {}
    implied: list[str] = []  # the models that a function such as filter implies
    models: set[str] = set()  # the variables that hold a model, the s of tf('s') among them
    code = list(_own_statements(path.name, text))
    for (line, statement), block in code:
        *targets, value = split_outside_brackets(statement, _ASSIGNMENT_SIGN)
        if not block and _set_delay(variables, calls, line, targets, value):
            continue
        if used := _model_used(value, variables, models):
            implied += [f"line{line}"] * (used not in value)
            targets, value = [], used
        builds_model = _builds_model(value, models)
        is_repeat = any(variables.assigned[name].text == value for name in calls)
        if builds_model and not targets:
            targets = [f"line{line}"]  # A model that is not assigned needs a name for --name.
        names = _assign(variables, line, targets, value, block)
        title = names[0] if names else f"line{line}"
        if builds_model and not is_repeat and title not in calls:
            calls[title] = _call(variables, title, line, value)
            if not calls[title] and _MODEL_CALL.search(value):
                warnings.append(
                    f"line {line} of {path.name} was not read, and may give the model a sample "
                    "time or a delay."
                )
            calls[title] = calls[title] or _unread(variables, title, line, value)
        elif not names and _may_assign(variables, statement):
            warnings.append(f"line {line} of {path.name} was not run, and may change the model.")
        if builds_model or _CONVERSION.fullmatch(value):
            models.add(title)
    others = [statement for (_, statement), _ in code]
    sources = [_source(variables, name, text, others) for name in variables.assigned]
    loose = [s for s in sources if s.name not in models and " " not in s.name]
    for title, source in product(calls.keys() & implied, sources):
        for role in plain_roles(source.key) & {Role.SAMPLE_TIME, Role.SAMPLE_RATE}:
            calls[title][role] = replace(source, doubtful=False)
    advice = "assign each matrix once, as in A = [0 1; -2 -3]"
    return Contents(path.name, loose, advice, calls=calls, warnings=warnings[:3])


def _assign(
    variables: Variables, line: int, targets: list[str], value: str, block: str
) -> list[str]:
    """Record what a statement does to its variables, and return their names."""
    is_plain = len(targets) == 1 and not block and _VARIABLE_NAME.fullmatch(targets[0])
    names = targets if is_plain else _changed_names([*targets, value])
    for name in names:
        _change_relatives(variables, name, line)
        if is_plain:
            variables.assign(name, line, value)
        elif block:
            variables.refuse(name, line, f"sets {{}} inside a loop or branch ({block})")
        else:
            variables.refuse(
                name, line, "changes {}" if name in variables.assigned else "computes {}"
            )
    return names


def _model_used(text: str, variables: Variables, models: set[str]) -> str:
    """The model that step(tf(n, d)) plots, or that filter(b, a, u) implies, or ""."""
    if not (use := _FUNCTION_CALL.fullmatch(text)):
        return ""
    arguments = split_outside_brackets(use[2], ",")
    if use[1] in _PLOTS:
        built = [argument for argument in arguments if _builds_model(argument, models)]
        return built[0] if len(built) == 1 else ""
    known = (variables.assigned.get(name) for name in arguments)
    count = len([*takewhile(lambda each: each and each.values is not None, known)])
    if use[1] in _FILTER_FUNCTIONS and count >= 2:
        return "filt({}, {})".format(*arguments)
    if use[1] not in _DISCRETE_FUNCTIONS or count < 2:
        return ""
    if count >= 4 and len(arguments) >= 4 + (use[1] == "dlsim"):
        return "ss({}, {}, {}, {}, [])".format(*arguments)
    return "tf({}, {}, [])".format(*arguments) if len(arguments) <= 4 else ""


def _set_delay(
    variables: Variables, calls: Calls, line: int, targets: list[str], value: str
) -> bool:
    """Whether this gives a model a delay that it lacks, as G.InputDelay = 2 does; and record it."""
    title, _, field = "".join(targets).rpartition(".")
    role = next(iter(plain_roles(field) & {*DELAY_ROLES}), None)
    if not (role and title in calls) or role in calls[title]:
        return False
    variables.assign(name := f"{role} of {title}", line, value)
    calls[title][role] = variables.source(name)
    return True


def _builds_model(text: str, models: set[str]) -> bool:
    """Whether this calls a function that makes a new model, or does arithmetic on one."""
    if _CONVERSION.fullmatch(text):
        return False
    if _MODEL_FUNCTION.search(text) or (text.endswith("'") and text.rstrip(".'") in models):
        return True
    called = re.match(r"inv\s*\(\s*([\w.]+)|([\w.]+)\s*\(", text)  # as in inv(G) and G(1, 2)
    if called and (called[1] or called[2]) in models:
        return True
    terms = split_outside_brackets(text.strip("[] "), r"\s*\.?[-+*/\\^;,]\s*|\s+")
    operands = (
        word for term in terms for word in _OPERAND.findall(term) if term[:1] == "(" or term == word
    )
    return (len(terms) > 1 or text[:1] == "(") and not models.isdisjoint(operands)


def _unread(variables: Variables, title: str, line: int, text: str) -> dict[Role, Source]:
    """The arguments of a model that cannot be read. Reading the first gives the reason."""
    variables.refuse(title, line, f"builds a model by {quoted(text)}, which is not read")
    return {Role.A: replace(variables.source(title), computed=False)}


def _own_statements(file: str, text: str) -> Iterator[tuple[Statement, str]]:
    """The statements of the script or of its first function, each with the block that it is in."""
    blocks: list[str] = []
    for count, (line, statement) in enumerate(statements(file, text, MATLAB_TOKENS)):
        keyword = _BLOCK_START.match(statement)
        if keyword and (count or keyword[0] != "function"):
            blocks.append(keyword[0])
        elif keyword:
            continue
        elif _BLOCK_END.match(statement):
            blocks = blocks[:-1]
            continue
        elif statement == "return" and not blocks:
            return
        if "function" not in blocks:
            keyword = keyword or _BLOCK_MIDDLE.match(statement)
            rest = statement[keyword.end() :].strip() if keyword else statement
            if not keyword or "=" in rest:
                yield Statement(line, rest), blocks[-1] if blocks else ""


def _changed_names(sides: list[str]) -> list[str]:
    """The variables that a statement assigns, as a whole or in part, if it is split at each =."""
    if len(sides) == 1:
        change = _IN_PLACE_CHANGE.fullmatch(sides[0])
        properties = split_outside_brackets(change[2], ",")[::2] if change and change[2] else [""]
        is_label = all(map(_LABEL_PROPERTY.match, properties))
        return [change[1] or change[3] or change[4]] if change and not is_label else []
    names = []
    for side in sides[:-1]:
        # A condition may come first, as in `if (x > 0) A(1) = 2`. Indices are left out.
        for part in split_outside_brackets(side.replace("[", " ").replace("]", " "), r"[\s,]+"):
            if (name := _VARIABLE_NAME.match(part)) and not _is_label(part):
                names.append(name[0])
    return names


def _is_label(target: str) -> bool:
    return "." in target and bool(_LABEL_PROPERTY.match(target.partition(".")[2]))


def _change_relatives(variables: Variables, name: str, line: int) -> None:
    """Assigning a struct changes its fields, and assigning a property changes its model."""
    for other in list(variables.assigned):
        if other.startswith(f"{name}.") or (
            name.startswith(f"{other}.") and not _is_label(name[len(other) :])
        ):
            variables.refuse(other, line, "changes {}")


def _may_assign(variables: Variables, statement: str) -> bool:
    """Whether this loads variables or calls another script, after a literal matrix was assigned."""
    if not _HIDDEN_ASSIGNMENT.match(statement) or _HARMLESS_COMMAND.match(statement):
        return False
    known = variables.assigned
    return statement not in known and any(found.values is not None for found in known.values())


def _call(variables: Variables, title: str, line: int, text: str) -> dict[Role, Source]:
    """The arguments, by role, if the text makes a model as ss(A, B, C, D, 'InputDelay', 2) does."""
    call = _MODEL_CALL.fullmatch(text)
    if (
        not call
        or title not in variables.assigned
        or len(split_outside_brackets(text, r"[-+*/\\^]")) > 1
    ):
        return {}
    roles, required = _CALL_ARGUMENTS[call[1]]
    arguments = split_outside_brackets(re.sub(r"(\w+)\s*=", r"'\1',", call[2]), ",")
    count = next((k for k, argument in enumerate(arguments) if argument[:1] == "'"), len(arguments))
    if count < required:
        return {}
    texts = dict(zip(roles, arguments[:count], strict=False))
    is_understood = count <= len(roles) and (len(arguments) - count) % 2 == 0
    for name, value in zip(arguments[count::2], arguments[count + 1 :: 2], strict=False):
        if roles_named := plain_roles(name.strip("'")) & {
            Role.SAMPLE_TIME,
            Role.VARIABLE,
            *DELAY_ROLES,
        }:
            texts[roles_named.pop()] = value
        elif not _LABEL_PROPERTY.match(name):
            is_understood = False
    if not is_understood:
        variables.refuse(title, line, "gives {} a property that is not read")
    if call[1] == "filt":
        texts = texts | {Role.VARIABLE: "'z1'"}
    if texts.get(Role.SAMPLE_TIME) == "[]":
        texts[Role.SAMPLE_TIME] = str(UNSPECIFIED_DT)
    sources = {}
    for role, argument in texts.items():
        name = argument if argument in variables.assigned else f"{role} of {title}"
        if name != argument:
            variables.assign(name, line, argument)
        sources[role] = Source(role, name, partial(_read_argument, variables, title, name))
    return sources


def _read_argument(variables: Variables, title: str, name: str, wanted: Wanted) -> Reading:
    variables.check_unchanged(title)
    return variables.source(name).read(wanted)


def _source(variables: Variables, name: str, text: str, code: list[str]) -> Source:
    """A variable. One that is named like a sample time may be a step for something else."""
    source = variables.source(name)
    if not any(split.role is Role.SAMPLE_TIME for split in splits(name)[:1]):
        return source
    uses = [statement for statement in code if re.search(rf"\b{re.escape(name)}\b", statement)]
    if any("c2d" in use for use in uses) or (name == "Ts" and _STOP_TIME.search(text)):
        return replace(source, key="")
    return replace(source, doubtful=len(uses) > 1)
