"""The self-check of the examples: claims about the add-in that only its host can confirm."""

from tools.examples.job import MISSING
from tools.examples.published import MINREAL_CASES
from xlreduce.study.writer import Block, Book, Sheet, is_live

_IS_CANCELLED_MODEL = f'&""="{MINREAL_CASES[0].expected}"'
_LAG_MODEL = "LTI.TF(1,{1,1})"
_MEDIUM_MODEL = 'LTI.TF(1,"[1"&REPT(" 0",100)&"]")'
# 100 states in companion form: 10,000 numbers, so about 50,000 characters.
_LONG_MODEL = f"LTI.SS({_MEDIUM_MODEL})"


def _self_checks(blanks: Block, padded: Block, long_model: Block, edges: Block) -> dict[str, str]:
    """Each claim, with a formula that tests it."""
    parts = ",".join(f'LTI.GET(LTI.TF(6,{{1,3,2}}),"{name}")' for name in "ABC")
    # Calc passes an error on without calling the function. Excel lets the function name it.
    refused = 'IF(ISERROR({0}),TRUE,ISNUMBER(FIND("#N/A",{0})))'.format
    return {
        "The add-in is loaded, and MINREAL cancels a factor": "MINREAL({0,1,1;1,2,1})"
        + _IS_CANCELLED_MODEL,
        "BALRED gives the published pole": (
            'ABS(SUM(LTI.GET(BALRED({-2,1;-1,-3},{1;0.5},{1,0},0,1),"A"))+2.03576165455737)<1E-12'
        ),
        "A name with a dot, such as LTI.TF, is known": f"LEFT({_LAG_MODEL},6)=\"{{'num'\"",
        "An empty slot, as in MINREAL(x,), means not given": "MINREAL({0,1,1;1,2,1},)"
        + _IS_CANCELLED_MODEL,
        "A blank in a range arrives as a blank, not as 0": f"MINREAL({blanks.address})"
        + _IS_CANCELLED_MODEL,
        "A range keeps its blank last row": (
            f'SUM(LTI.GET(LTI.SS({edges.at(0, 0, 2, 2).address},{{0;1}},{{1,0}}),"order"))=2'
        ),
        "A range keeps its blank last column": (
            f'SUM(LTI.GET(LTI.SS({edges.at(-1, 1, 2, 2).address},{{1;0}},{{0,1}}),"order"))=2'
        ),
        "An error value is never read as a number": refused("LTI.TF(NA(),{1,1})"),
        "Nor is an error among other cells": refused("MINREAL(IF({1,1;1,0},1,NA()))"),
        "An array result passes whole into another function": (
            f'ABS(SUM(LTI.GET(LTI.SS({parts}),"dcgain"))-3)<1E-12'
        ),
        "A fixed range keeps its size around a smaller nested result": (
            f"SUM({padded.address})=-3,COUNT({padded.address})=4,COUNTA({padded.address})=9"
        ),
        "Signs pasted from a document, such as − and ², arrive": (
            'ABS(SUM(LTI.GET("6/(s²−2)","dcgain"))+3)<1E-12'
        ),
        "A result of more than 255 characters arrives whole": f"LEN({_MEDIUM_MODEL})=528",
        "So does one inside an array": f"LEN(INDEX(LTI.PAD({_MEDIUM_MODEL},2),1,1))=528",
        "A model too long for one cell passes between functions": (
            f'SUM(LTI.GET({_LONG_MODEL},"order"))=100'
        ),
        "So does such a model when IF hands it on": (
            f'SUM(LTI.GET(IF(NOW()>0,{_LONG_MODEL},""),"order"))=100,'
            f'SUM(LTI.GET(IF(NOW()>0,{long_model.address},""),"order"))=100'
        ),
        "Such a model fills several cells, and is read back from them": (
            f'LEN({long_model.at(1).address})>0,SUM(LTI.GET({long_model.address},"order"))=100'
        ),
        "Bad input gives a message": f'LEFT(BALRED({_LAG_MODEL},2),12)="Error: order"',
    }


def write_self_check(book: Book) -> Sheet:
    """Write each check with its result. The name `self_check` sums them up in a line."""
    sheet = Sheet(book, "Self-check", (1.5, 66, 12, 3, 6, 6, 6))
    note = "In Protected View these are stored results: choose Enable Editing first."
    sheet.title("Is the add-in working in this program?", note)
    blanks, padded, long_model = sheet["E7:G8"], sheet["E11:G13"], sheet["E16:E17"]
    sheet.put(blanks.at(-1), "A range with a blank", "note")
    sheet.fill(blanks, [[1, 1], [1, 2, 1]], "result")
    sheet.put(padded.at(-1), "A padded 2 × 2 matrix", "note")
    sheet.padded_array(padded, 'LTI.GET(LTI.SS({-1,0;0,-2},{1;1},{1,1}),"A")')
    sheet.put(long_model.at(-1), "A long model, not shown", "note")
    sheet.spill(long_model, _LONG_MODEL, "model text")

    edges = sheet["E21"]
    sheet.put(edges.at(-2), "Ranges with a blank edge", "note")
    sheet.fill(edges.at(-1), [[None, 0], [0, 1]], "result")

    checks = _self_checks(blanks, padded, long_model, edges)
    results = sheet["C6"].at(0, 0, len(checks))
    loaded = f'{results.at().address}="pass"'
    for k, (claim, test) in enumerate(checks.items()):
        sheet.put(results.at(k, -1), claim)
        # NOW() makes the cell recalculate as the file opens, so a stored pass is never trusted.
        works, failure = (f"{loaded},{test}", "fail") if k else (f"NOW()>0,{test}", "not loaded")
        formula = f'IFERROR(IF(AND({works}),"pass","fail"),"{failure}")'
        sheet.spill(results.at(k), formula, "verdict")
    sheet.colour_verdicts(results)
    book.define("self_checks", results)

    well = f"All is well: the add-in passes all {len(checks)} checks in this program."
    claim = f'INDEX({results.column(-1).address},MATCH("fail",{results.address},0))'
    failed = f'"A check failed. Do not rely on the results here, and please report it: "&{claim}'
    summary = (
        f'IF(COUNTIF({results.address},"pass")={len(checks)},"{well}",'
        f'IF({results.at().address}="not loaded","{MISSING}",{failed}))'
    )
    frozen = "This copy holds values only, so it needs no add-in and checks none."
    summary = f'IF({is_live(results.at().address)},{summary},"{frozen}")'
    book.define("self_check", sheet.formula(sheet["B4"], summary, "label"))
    return sheet
