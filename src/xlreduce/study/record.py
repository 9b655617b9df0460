"""What a reviewer files with a study: where its models came from, and who signs it and why."""

import hashlib
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from xlreduce import __version__
from xlreduce.study.writer import Block, Sheet

# Rows of a label and a text.
Record = Sequence[tuple[str, str]]


def source_record(role: str, files: Sequence[Path], options: Sequence[str] = ()) -> Record:
    """Each file that a model was read from with its checksum, and the options that read it."""
    rows = []
    for path in files:
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        rows += [(f"{role} file", path.name), ("SHA-256", checksum)]
    rows = rows or [(role, "typed as text, and not read from a file")]
    return [*rows, ("Read with", " ".join(options))] if options else rows


def build_record() -> Record:
    return [("Built on", date.today().isoformat()), ("Built by", f"xlreduce {__version__}")]


def write_record(sheet: Sheet, record: Record) -> Block:
    """Write the sign-off and the record at the foot of the first sheet. Return the last row."""
    sheet.heading(sheet["B53:F53"], "Sign-off")
    sheet.fill(sheet["B54"], [["Signed by"], ["Date"], ["Why this order will do"]], "plain")
    fields = {"signed_by": "C54:F54", "signed_on": "C55:F55", "signed_because": "C56:F58"}
    for name, address in fields.items():
        sheet.book.define(name, sheet.put(sheet[address], None, "signature"))

    sheet.heading(sheet["H53:V53"], "How it was built")
    rows = sheet["H54"].at(0, 0, len(record), 3)
    for k, (label, text) in enumerate(record):
        sheet.put(rows.at(k), label)
        sheet.put(rows.at(k, 2, 1, 13), text, "line")
    sheet.book.define("record", rows)
    return rows.at(max(len(record), 5) - 1, 0, 1, 15)
