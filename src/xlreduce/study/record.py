"""What a study says of itself: where its models came from, who signs it, and if it is live."""

import hashlib
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from .. import __version__
from ..workbook.addresses import Area
from .working import WorkingSheet
from .writer import RED, Sheet, is_live

# Rows of a label and a text.
Record = Sequence[tuple[str, str]]
# As much as the cell for the reason shows, and so prints.
_MAX_REASON_CHARACTERS = 400
MISSING_ADDIN = (
    "The xlreduce add-in is missing, so this study cannot be calculated. Install it, or ask for a "
    "copy made with xlreduce recalc --values."
)
_VALUES_ONLY = "This copy holds values only, so its results do not follow the yellow cells."
_OUT_OF_DATE = (
    "A yellow cell was changed, but this copy holds values only. Undo the change, or make it in "
    "the live study."
)


def source_record(role: str, files: Sequence[Path], options: Sequence[str] = ()) -> Record:
    """Each file that a model was read from with its checksum, and the options that read it."""
    rows = []
    for path in files:
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        # Files such as A.csv are known by their folder.
        name = f"{path.resolve().parent.name}/{path.name}" if len(files) > 1 else path.name
        rows += [(f"{role} file", name), ("SHA-256", checksum)]
    rows = rows or [(role, "typed as text, and not read from a file")]
    return [*rows, ("Read with", " ".join(options))] if options else rows


def build_record() -> Record:
    return [("Built on", date.today().isoformat()), ("Built by", f"xlreduce {__version__}")]


def write_record(sheet: Sheet, record: Record) -> Area:
    """Write the sign-off and the record at the foot of the first sheet. Return where they end."""
    sheet.heading(sheet["B42:F42"], "Sign-off")
    sheet.fill(sheet["B43"], [["Signed by"], ["Date"], ["Why this order will do:"]], "plain")
    fields = {"signed_by": "C43:F43", "signed_on": "C44:F44", "signed_because": "B46:F49"}
    for name, address in fields.items():
        sheet.book.define(name, sheet.put(sheet[address], None, "signature"))
    message = f"Only {_MAX_REASON_CHARACTERS} characters fit on the page. Please shorten the text."
    sheet.validate(
        sheet["B46"], message, validate="length", criteria="<=", value=_MAX_REASON_CHARACTERS
    )

    sheet.heading(sheet["H50:T50"], "How it was built")
    rows = sheet["H51"].at(0, 0, len(record), 3)
    for k, (label, text) in enumerate(record):
        sheet.put(rows.at(k), label)
        sheet.put(rows.at(k, 2, 1, 11), text, "line")
    sheet.book.define("record", rows)
    return rows.spanning(sheet["T51"])


def write_notice(working: WorkingSheet, sheets: Sequence[Sheet]) -> None:
    """Say in row 3 of these sheets if the study lacks the add-in, or holds only values.

    It defines the names `notice`, `addin_is_missing` and `is_out_of_date`. Call it once the sheets
    have all their input cells.
    """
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
