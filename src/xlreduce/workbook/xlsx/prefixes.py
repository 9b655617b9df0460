"""Add the prefixes that Excel stores before some function names. Without them it shows #NAME?."""

import re
from collections.abc import Iterator

from ..book import Book
from ..context import AddIn, bare_name
from ..errors import Unevaluable
from ..syntax import Node, Reference, calls_in, parse
from .package import Package

_FUNCTIONS_SINCE_2010 = """
    ACOT ACOTH AGGREGATE ANCHORARRAY ARABIC ARRAYTOTEXT BASE BETA.DIST BETA.INV BINOM.DIST
    BINOM.DIST.RANGE BINOM.INV BITAND BITLSHIFT BITOR BITRSHIFT BITXOR BYCOL BYROW CEILING.MATH
    CEILING.PRECISE CHISQ.DIST CHISQ.DIST.RT CHISQ.INV CHISQ.INV.RT CHISQ.TEST CHOOSECOLS CHOOSEROWS
    COMBINA CONCAT CONFIDENCE.NORM CONFIDENCE.T COT COTH COVARIANCE.P COVARIANCE.S CSC CSCH DAYS
    DECIMAL DETECTLANGUAGE DROP ENCODEURL ERF.PRECISE ERFC.PRECISE EXPAND EXPON.DIST F.DIST
    F.DIST.RT F.INV F.INV.RT F.TEST FILTERXML FLOOR.MATH FLOOR.PRECISE FORECAST.ETS
    FORECAST.ETS.CONFINT FORECAST.ETS.SEASONALITY FORECAST.ETS.STAT FORECAST.LINEAR FORMULATEXT
    GAMMA GAMMA.DIST GAMMA.INV GAMMALN.PRECISE GAUSS GROUPBY HSTACK HYPGEOM.DIST IFNA IFS IMAGE
    IMCOSH IMCOT IMCSC IMCSCH IMPORTCSV IMPORTTEXT IMSEC IMSECH IMSINH IMTAN ISFORMULA ISOMITTED
    ISOWEEKNUM LAMBDA LET LOGNORM.DIST LOGNORM.INV MAKEARRAY MAP MAXIFS MINIFS MODE.MULT MODE.SNGL
    MUNIT NEGBINOM.DIST NORM.DIST NORM.INV NORM.S.DIST NORM.S.INV NUMBERVALUE PDURATION
    PERCENTILE.EXC PERCENTILE.INC PERCENTOF PERCENTRANK.EXC PERCENTRANK.INC PERMUTATIONA PHI PIVOTBY
    POISSON.DIST QUARTILE.EXC QUARTILE.INC QUERYSTRING RANDARRAY RANK.AVG RANK.EQ REDUCE
    REGEXEXTRACT REGEXREPLACE REGEXTEST RRI SCAN SEC SECH SEQUENCE SHEET SHEETS SINGLE SKEW.P SORTBY
    STDEV.P STDEV.S STOCKHISTORY SWITCH T.DIST T.DIST.2T T.DIST.RT T.INV T.INV.2T T.TEST TAKE
    TEXTAFTER TEXTBEFORE TEXTJOIN TEXTSPLIT TOCOL TOROW TRANSLATE TRIMRANGE UNICHAR UNICODE UNIQUE
    VALUETOTEXT VAR.P VAR.S VSTACK WEBSERVICE WEIBULL.DIST WRAPCOLS WRAPROWS XLOOKUP XMATCH XOR
    Z.TEST
"""
_EXCEL_PREFIXES = dict.fromkeys(_FUNCTIONS_SINCE_2010.split(), "_xlfn.") | dict.fromkeys(
    ("FILTER", "SORT"), "_xlfn._xlws."
)
# Strings, quoted sheet names, brackets and columns are matched first, and so left unchanged.
_FORMULA_WORD = re.compile(
    r"(?P<spill>(?:(?:'[^']*')++!|[\w.]++!)?[\w.$]++)#|"
    r""""[^"]*"|'[^']*'|\[[^\]]*\]|\b[A-Za-z]{1,3}:\$?[A-Za-z]{1,3}\b(?![.(])"""
    r"|(?<![\w.$!#])(?P<word>[\w.]++)(?![!\[$])(?P<call>\()?"
)


def add_prefixes(package: Package, book: Book, addin: AddIn) -> list[str]:
    """Add missing prefixes in cells and defined names. Return those that were changed."""
    cells = [each.anchor for each in book.formulas if prefixed(each.text, addin) != each.text]
    names = [name for (_, name), text in book.names.items() if prefixed(text, addin) != text]
    parts = {book.sheets[cell.sheet].part: "{*}f" for cell in cells}
    for part, tag in (parts | {book.part: "{*}definedName"} if names else parts).items():
        root = package.read(part)
        for element in root.iter(tag):
            element.text = element.text and prefixed(element.text, addin)
        package.replace(part, root)
    return [*map(str, cells), *names]


def prefixed(text: str, addin: AddIn) -> str:
    """Add `_xll.` to the add-in's functions, `_xlfn.` to newer ones and `_xlpm.` to variables."""
    try:
        declares = re.search(r"(?i)(LET|LAMBDA)\(", text)
        variables = set(_variables(parse(text.removeprefix("=")))) if declares else set()
    except (Unevaluable, RecursionError):
        return text  # adding only some of the prefixes might keep Excel from opening the file

    def add_prefix(match: re.Match[str]) -> str:
        if match["spill"]:
            return f"_xlfn.ANCHORARRAY({match['spill']})"
        name = (match["word"] or "").upper()
        if name in variables and not name.startswith("_XLPM."):
            return f"_xlpm.{match[0]}"
        if match["call"] and name in addin and name == bare_name(name):
            return f"_xll.{name}("
        return (
            f"{_EXCEL_PREFIXES[name]}{name}("
            if match["call"] and name in _EXCEL_PREFIXES
            else match[0]
        )

    return _FORMULA_WORD.sub(add_prefix, text)


def _variables(node: Node) -> Iterator[str]:
    for call in calls_in(node):
        if step := {"LET": 2, "LAMBDA": 1}.get(call.name):
            declared = call.arguments[:-1:step]
            yield from (name.text.upper() for name in declared if isinstance(name, Reference))
