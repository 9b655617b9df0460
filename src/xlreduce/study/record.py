"""What a reviewer files with a study: where its models came from, and who signs it and why."""

import hashlib
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from xlreduce import __version__
from xlreduce.study.writer import Sheet
from xlreduce.workbook.addresses import Area

# Rows of a label and a text.
Record = Sequence[tuple[str, str]]
# As much as the cell for the reason shows, and so prints.
_MAX_REASON_CHARACTERS = 400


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
    sheet.heading(sheet["B51:F51"], "Sign-off")
    sheet.fill(sheet["B52"], [["Signed by"], ["Date"], ["Why this order will do:"]], "plain")
    fields = {"signed_by": "C52:F52", "signed_on": "C53:F53", "signed_because": "B55:F59"}
    for name, address in fields.items():
        sheet.book.define(name, sheet.put(sheet[address], None, "signature"))
    message = f"Only {_MAX_REASON_CHARACTERS} characters fit on the page. Please shorten the text."
    sheet.validate(
        sheet["B55"], message, validate="length", criteria="<=", value=_MAX_REASON_CHARACTERS
    )

    sheet.heading(sheet["H53:V53"], "How it was built")
    rows = sheet["H54"].at(0, 0, len(record), 3)
    for k, (label, text) in enumerate(record):
        sheet.put(rows.at(k), label)
        sheet.put(rows.at(k, 2, 1, 13), text, "line")
    sheet.book.define("record", rows)
    return rows.spanning(sheet["V59"])
