"""Parse a model written as on paper: `10(s+1)exp(-2s)/(s²+3s+9)`. It is never evaluated as code.

`is_expression` is the one rule that tells an expression from a label. This is the grammar:

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}
signed  = {"+" | "-"} power
power   = atom ["^" {"+" | "-"} atom]
atom    = number | name ["(s)" | "(z)"] | "s" | "z" | "pi" | group | ("exp" | "e^" | "sqrt") group
          | "feedback" "(" sum ("," | ";") sum ")"
group   = "(" sum ")" | "[" sum "]"
"""

import decimal
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from itertools import zip_longest
from typing import TypeGuard

from ..core.cache import cached
from ..core.convert.block_diagram import Block, BlockDiagram, built
from ..core.convert.rational import Ratio, variable
from ..core.errors import LimitError, ModelError
from ..core.limits import DEGREE, Limit
from ..core.models import Model
from .literals import is_literal
from .numbers import described, number, plain, quoted
from .values import ERROR_PREFIX

RESERVED_NAMES = "s", "z", "pi"
_EXPRESSION_FUNCTIONS = "exp", "sqrt", "feedback"
# Functions that users know from elsewhere.
_OTHER_FUNCTIONS = {
    *("sin", "cos", "tan", "atan", "log", "log10", "ln", "abs", "min", "max"),
    *("inv", "series", "parallel", "tf", "ss", "zpk", "pid", "pade", "minreal", "eye"),
}

_EXPRESSION_LENGTH = Limit(12_000, "{} characters")
_EXPRESSION_NESTING = Limit(50, "{} levels of parentheses")
# A larger exponent is refused before it becomes an integer, which takes seconds for 1e999999.
_MAX_TYPED_EXPONENT = 10**12

_SYMBOL_VARIANTS = str.maketrans("·⋅∙×∗÷", "*****/")
_SUPERSCRIPT_DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_JOINED_MODEL_TEXT = re.compile(r"""[-+*/^(,] ?\{ ?['"]|\] ?\} ?[-+*/^),]|[0-9]\} ?[-+*/^),]""")
_LEFT_HAND_SIDE = re.compile(r"(?:\w{1,40} ?(?:\( ?[sz] ?\) ?)?)?= ?", re.IGNORECASE)
_EXPRESSION_TOKEN = re.compile(
    r"(?:[0-9]+(?:\.[0-9]*|,[0-9]+(?![0-9.]))?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\S"
)
_S_OR_Z = re.compile(r"(?<![^\W\d])[sz](?![^\W\d])", re.IGNORECASE)
# A word, or a name and then its unit, as in a label.
_LABEL_WORDS = re.compile(r"[^\W\d]{3}|^\w+ [\[(][\w/]+[\])]$")
_NEVER_IN_A_LABEL = re.compile(rf"[+*^]|(?:{'|'.join(_EXPRESSION_FUNCTIONS)})\(", re.IGNORECASE)
# Brackets are parentheses, and no matrix, if they are an operand and the text has s or z.
_BRACKET_OPERAND = re.compile(r"^(?=.*\b[szSZ]\b|.*[0-9][szSZ]\b).*\] ?[*/^(]")
_ONLY_ARITHMETIC = re.compile(r"[-+*/^()0-9.,eEsSzZ ]*")
# The starts of an error message, of model text, and of a continuation cell of model text.
_NON_EXPRESSION_STARTS = (ERROR_PREFIX, "{", ",")
_CLOSING_BRACKETS = {"(": ")", "[": "]"}


def is_expression(cell: object) -> TypeGuard[str]:
    """Whether the cell is meant as an expression, even one with a syntax error, and not as a label.

    It is one if it has s or z and an operator, divides by a parenthesis, or is plain arithmetic.
    Words and units make it a label, unless it also has + * ^ or a call.

    >>> [is_expression(text) for text in ("2s", "K/(Ts+1)", "1/3", "G(s)", "v [m/s]", "[1 s]")]
    [True, True, True, False, False, False]
    """
    if (
        not isinstance(cell, str)
        or cell.startswith(_NON_EXPRESSION_STARTS)
        or number(cell) is not None
    ):
        return False
    text = _normalized(cell[: _EXPRESSION_LENGTH.maximum])
    if text.startswith(_NON_EXPRESSION_STARTS) or (
        is_literal(cell) and not _BRACKET_OPERAND.search(text)
    ):
        return False
    has_variable = bool(_S_OR_Z.search(text))
    if _ONLY_ARITHMETIC.fullmatch(text):
        return has_variable or bool(re.search(r"[0-9)] ?[*/^+]", text))
    if _LABEL_WORDS.search(text) and not _NEVER_IN_A_LABEL.search(text):
        return False
    return bool(re.search(r"[-+*/^]", text)) if has_variable else "/(" in text.replace(" ", "")


def _normalized(text: str) -> str:
    """The text with ASCII operators and powers, and without `G(s) =` in front."""
    text = _SUPERSCRIPT.sub(lambda raised: f"^{raised[0].translate(_SUPERSCRIPT_DIGITS)} ", text)
    text = plain(text).replace("**", "^").translate(_SYMBOL_VARIANTS).removesuffix(";")
    return text[named.end() :] if (named := _LEFT_HAND_SIDE.match(text)) else text


@cached
def parse(text: str, dt: float = 0.0) -> Model:
    """The model of an expression with no names. It may be improper. `dt` goes with z, not with s.

    >>> G = parse("10(s+1)/((s+2)(s²+3s+9))")
    >>> G.num.tolist(), G.den.tolist()
    ([10.0, 10.0], [1.0, 5.0, 15.0, 18.0])
    """
    tokens = tokens_of(text)
    return built(lambda diagram: diagram.model(calculate(tokens, diagram, {}, None)), dt)


def tokens_of(text: str) -> list[str]:
    refuse_joined_model_text(text)
    _EXPRESSION_LENGTH.check(len(text), "the expression")
    tokens = _EXPRESSION_TOKEN.findall(_normalized(text))
    return [canonical(token) if _is_word(token) else token for token in tokens]


def refuse_joined_model_text(cell: object) -> None:
    if isinstance(cell, str) and _JOINED_MODEL_TEXT.search(cell):
        raise ModelError(
            "a model's text is joined into an expression, which cannot hold it; give the model a "
            'name in a table, and write LTI.MODEL("2*G", names)'
        )


def canonical(word: str) -> str:
    """One spelling for letters that look alike, such as the micro sign and mu, or K₁ and K1."""
    return unicodedata.normalize("NFKC", word)


def names_in(tokens: list[str]) -> list[str]:
    """The words that must be looked up: all but the reserved ones and the functions."""
    return [
        word
        for word, after in zip_longest(tokens, tokens[1:])
        if _is_word(word) and word not in RESERVED_NAMES and not _is_call(word, after)
    ]


def calculate(
    tokens: list[str],
    diagram: BlockDiagram,
    values: Mapping[str, Block],
    unknown: Callable[[str], ModelError] | None,
) -> Block:
    """`unknown` gives the error for a word with no value. It is None where there is no table."""
    parser = _Parser(tokens, diagram, values, unknown)
    value = parser.sum()
    if parser.next_token:
        raise parser.unexpected('remove it, or add its "("' if parser.next_token in ")]" else "")
    return value


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(
        self,
        tokens: list[str],
        diagram: BlockDiagram,
        values: Mapping[str, Block],
        unknown: Callable[[str], ModelError] | None,
    ) -> None:
        self.has_table = unknown is not None  # without one, S and Z can only be the variables
        self.tokens = [t.lower() if t in ("S", "Z") and not self.has_table else t for t in tokens]
        self.diagram, self.values, self.unknown = diagram, values, unknown
        self.index = self.depth = self.exp_depth = 0

    @property
    def next_token(self) -> str:
        return self.tokens[self.index] if self.index < len(self.tokens) else ""

    def take(self, *wanted: str) -> str:
        """Consume and return the next token if it is one of these, or else return ""."""
        token = self.next_token if self.next_token in wanted else ""
        self.index += bool(token)
        return token

    def take_sequence(self, *wanted: str) -> bool:
        """Consume the next tokens if they are these, in this order."""
        found = tuple(self.tokens[self.index : self.index + len(wanted)]) == wanted
        self.index += len(wanted) * found
        return found

    def take_signs(self) -> bool:
        """Consume any + and - signs, and return whether they negate what follows."""
        negated = False
        while sign := self.take("+", "-"):
            negated ^= sign == "-"
        return negated

    def sum(self) -> Block:
        value = self.product()
        while self.next_token in ("+", "-"):
            value = self.diagram.sum(value, self.product())
        return value

    def product(self) -> Block:
        value, operator = self.signed(), ""
        while True:
            if self.next_token in _CLOSING_BRACKETS or _is_word(self.next_token):
                if operator == "/":
                    raise ModelError(
                        f"it is ambiguous whether what follows {self.text_so_far()} multiplies or "
                        "divides; add parentheses, as in 1/(2s), (1/2)s or 1/((s+1)(s+2))"
                    )
                factor = self.power()
            elif operator := self.take("*", "/"):
                factor = self.signed() if operator == "*" else self.diagram.power(self.signed(), -1)
            else:
                return value
            value = self.diagram.product(value, factor)

    def signed(self) -> Block:
        return -self.power() if self.take_signs() else self.power()

    def power(self) -> Block:
        is_variable, base = self.next_token in ("s", "z"), self.atom()
        if not self.take("^"):
            return base
        exponent = (-self.atom() if self.take_signs() else self.atom()).number
        if exponent and exponent != exponent.to_integral_value() and (base.number or 0) > 0:
            return _constant(base.ratio.gain**exponent)
        if exponent is None or exponent != exponent.to_integral_value():
            raise ModelError(f"the power at the end of {self.text_so_far()} must be a whole number")
        if abs(exponent) > _MAX_TYPED_EXPONENT:
            raise LimitError(
                f"the power at the end of {self.text_so_far()} is too high; the limit is degree "
                f"{DEGREE.maximum}"
            )
        whole = int(exponent)
        return Block(variable(whole)) if is_variable else self.diagram.power(base, whole)

    def atom(self) -> Block:
        if self.next_token in _CLOSING_BRACKETS:
            return self.group()[0]
        if _is_word(token := self.next_token):
            self.index += 1
            return self.word(token)
        if not _is_number(token):
            raise self.unexpected('a number, a name, s, z or "(" must come next')
        if "," in token and number(token) is None:
            raise ModelError(f"the expression holds {described(token)}")
        self.index += 1
        return _constant(decimal.getcontext().create_decimal(token.replace(",", ".")))

    def group(self, *separators: str) -> list[Block]:
        """The sums between a pair of brackets."""
        closer = _CLOSING_BRACKETS[self.take(*_CLOSING_BRACKETS)]
        self.depth += 1
        _EXPRESSION_NESTING.check(self.depth, "the expression")
        values = [self.sum()]
        while separators and self.take(*separators):
            values.append(self.sum())
        if not self.take(closer):
            unclosed = self.next_token in ("", *_CLOSING_BRACKETS.values())
            raise self.unexpected(f'a "{closer}" is missing' if unclosed else "")
        self.depth -= 1
        return values

    def word(self, word: str) -> Block:
        if word in ("s", "z"):
            return self.variable(word)
        if word == "pi" or (word == "π" and word not in self.values):
            return _constant(Decimal(math.pi))
        if _is_call(word, self.next_token):
            return {"exp": self.exp, "sqrt": self.sqrt, "feedback": self.feedback}[word.lower()]()
        if word in self.values:
            return self.name(word)
        if word in ("e", "E") and self.take("^"):
            return self.exp()
        if re.fullmatch("[szSZ][0-9]+", word):
            raise ModelError(
                f"the expression holds {quoted(word)}; put an operator before the number, as in "
                "s^2 or s*2"
            )
        if word == "dt" and self.diagram.dt:
            return _constant(Decimal(repr(self.diagram.dt)))
        if self.next_token == "(" and word.lower() in _OTHER_FUNCTIONS:
            raise ModelError(
                f"{quoted(word)} is no function here, where there are only sqrt, exp and feedback; "
                "calculate a number in a cell and name it, and write G*H, G+H or 1/G for blocks"
            )
        if self.unknown:
            raise self.unknown(word)
        raise ModelError(
            f"the expression holds {quoted(word)}, which has no value; type the number, or give it "
            'in a table of names, as in LTI.MODEL("K/(T*s+1)", A2:B3)'
        )

    def variable(self, letter: str) -> Block:
        """s goes with continuous time, and z with discrete time. A delay is in s in both."""
        if letter == "s" and self.exp_depth:
            return Block(variable(1))
        if self.exp_depth:
            raise ModelError("a delay is written in s, as in exp(-2s); one sample is z^-1")
        if (letter == "z") == bool(self.diagram.dt):
            return Block(variable(1))
        if {"s", "z"} <= set(self.tokens) and not {"exp", "e"} & set(map(str.lower, self.tokens)):
            reason = "the expression has both s and z; use s if continuous, or z if discrete"
        elif letter == "z":
            call = (
                'LTI.MODEL("K/(z-a)", names, 0.1)'
                if self.has_table
                else 'LTI.TF("1/(z-0.5)", , 0.1)'
            )
            reason = f"an expression in z needs its sample time dt, as in {call}"
        else:
            reason = (
                "an expression in s is continuous, so it cannot go with dt or a discrete model; "
                "LTI.C2D(model, dt) samples it"
            )
        raise ModelError(reason)

    def name(self, word: str) -> Block:
        """A name's value. G(s) is the block G, as on paper, and not G times s."""
        value = self.values[word]
        for letter in "sz":
            if self.take_sequence("(", letter, ")") and value.number is not None:
                raise ModelError(
                    f'it is ambiguous whether "{word}({letter})" is a gain or a product; write '
                    f"{word} or {word}*{letter}"
                )
        return value

    def exp(self) -> Block:
        if self.next_token not in _CLOSING_BRACKETS:
            raise self.unexpected("put the exponent in parentheses, as in e^(-L*s)")
        self.exp_depth += 1
        exponent = self.group()[0]
        self.exp_depth -= 1
        terms = None if exponent.system or exponent.delay else exponent.ratio.as_linear()
        if terms is None:
            raise ModelError(
                f"the exponent at the end of {self.text_so_far()} must be a number, or a number "
                "times s, as in exp(-2s)"
            )
        slope, constant = terms
        return Block(Ratio(constant.exp()), delay=-slope)

    def sqrt(self) -> Block:
        value = self.group()[0].number
        if value is None or value < 0:
            found = "depends on s or z" if value is None else f"is {float(value):.6g}"
            raise ModelError(
                f"sqrt takes a number that is not negative, but its argument at the end of "
                f"{self.text_so_far()} {found}"
            )
        return _constant(value.sqrt())

    def feedback(self) -> Block:
        self.split_at_commas()
        blocks = self.group(",", ";")
        if len(blocks) != 2:
            raise ModelError(
                f"feedback takes two blocks, but is given {len(blocks)} in {self.text_so_far()}; "
                "write feedback(G, 1) for unity feedback, feedback(G, -H) for positive feedback, "
                "and feedback(G; 0,5) with decimal commas"
            )
        return self.diagram.feedback(*blocks)

    def split_at_commas(self) -> None:
        """Make the comma of feedback(G*2,1) a separator, unless a semicolon is the separator."""
        own, depth = [], 0
        for k, token in enumerate(self.tokens[self.index :], self.index):
            depth += (token in _CLOSING_BRACKETS) - (token in _CLOSING_BRACKETS.values())
            if not depth:
                break
            if depth == 1:
                own.append(k)
        if all(self.tokens[k] != ";" for k in own):
            for k in reversed(own):
                if _is_number(self.tokens[k]) and "," in self.tokens[k]:
                    self.tokens[k : k + 1] = self.tokens[k].partition(",")

    def text_so_far(self) -> str:
        text = "".join(self.tokens[: self.index])
        return quoted(text if len(text) <= 30 else f"…{text[-30:]}")

    def unexpected(self, fix: str) -> ModelError:
        if not fix and _is_number(self.next_token):
            fix = "put an operator before the number, as in s^2 or s*2"
        elif not fix and self.next_token == "^":
            fix = "add parentheses, as in (s^2)^3"
        found = f"has {quoted(self.next_token)}" if self.next_token else "ends"
        place = f"after {self.text_so_far()}" if self.index else "at its start"
        fix = fix or "it may hold numbers, names, s or z, + - * / ^ and parentheses"
        return ModelError(f"the expression {found} {place}; {fix}")


def _constant(value: Decimal) -> Block:
    return Block(Ratio(value))


def _is_word(token: str) -> bool:
    return bool(re.match(r"[^\W\d]", token))


def _is_call(word: str, after: str | None) -> bool:
    return word.lower() in _EXPRESSION_FUNCTIONS and after in _CLOSING_BRACKETS


def _is_number(token: str) -> bool:
    return bool(re.match(r"\.?[0-9]", token))
