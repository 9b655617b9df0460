"""The notice of a study that cannot follow its inputs: it lacks the add-in, or holds only values.

It defines the names `notice`, `addin_is_missing` and `is_out_of_date`.
"""

from collections.abc import Sequence

from xlreduce.study.working import WorkingSheet
from xlreduce.study.writer import RED, Sheet, is_live

MISSING_ADDIN = (
    "The xlreduce add-in is missing, so this study cannot be calculated. Install it, or ask for a "
    "copy made with xlreduce recalc --values."
)
_VALUES_ONLY = "This copy holds values only, so its results do not follow the yellow cells."
_OUT_OF_DATE = (
    "A yellow cell was changed, but this copy holds values only. Undo the change, or make it in "
    "the live study."
)


def write_notice(working: WorkingSheet, sheets: Sequence[Sheet]) -> None:
    """Show the notice in row 3 of these sheets. Call it once they have all their input cells."""
    sheet, book = working.sheet, working.sheet.book
    # NOW() makes the cell recalculate as the file opens, so a stored answer is never trusted.
    probe = sheet.formula(working.allocate("The add-in answers"), "IF(NOW()>0,LTI.PAD(1,1))")
    missing = sheet.formula(working.allocate("The add-in is missing"), f"ISERROR({probe})")
    book.define("addin_is_missing", missing)

    # A copy with values only keeps the add-in's echo of the inputs as they were.
    cells = [cell for each in sheets for cell in each.inputs]
    inputs = working.allocate("The inputs, and as they were last calculated", len(cells))
    for k, cell in enumerate(cells):
        sheet.formula(inputs.at(k), f'IFERROR(IF(ISBLANK({cell}),"",{cell}),"error")', "left")
    echo = sheet.padded_array(inputs.at(0, 1, inputs.height), str(inputs))
    differ = f'IF({is_live(probe)},FALSE,SUMPRODUCT(--(TRIM({inputs}&"")<>TRIM({echo}&"")))>0)'
    # Without the extension, Calc would not pass the first edit on through an array formula.
    book.define("is_out_of_date", sheet.formula(working.allocate("They differ"), differ))

    frozen = f'IF(is_out_of_date,"{_OUT_OF_DATE}","{_VALUES_ONLY}")'
    text = f'IF(addin_is_missing,"{MISSING_ADDIN}",IF({is_live(probe)},"",{frozen}))'
    book.define("notice", sheet.formula(working.allocate("The notice"), text))
    for each in sheets:
        each.formula(each["B3"], "notice", "note")
        each.format_if(each["B3"], "OR(addin_is_missing,is_out_of_date)", bold=True, font_color=RED)
