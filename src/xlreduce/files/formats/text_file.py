"""Read the bytes of a file that may be gzipped, and decode text of any usual encoding."""

import gzip
import re
import zlib
from pathlib import Path

from xlreduce.cells.numbers import as_typed
from xlreduce.cells.values import decoded
from xlreduce.files.errors import ModelFileError, damaged
from xlreduce.files.limits import Budget

_GZIP_CHUNK_BYTES = 1024**2
_FENCE_LINE = re.compile(r"^ {0,3}(?:`{3,}|~{3,})[^`~\n]{0,80}$", re.MULTILINE)
_FULL_WIDTH_SEPARATORS = str.maketrans("\uff0c\u3000", ", ")


def read_text(path: Path) -> str:
    return decode(path.name, read_bytes(path, Budget(path.name), gzipped=False))


def read_bytes(path: Path, budget: Budget, *, gzipped: bool) -> bytes:
    if not gzipped:
        budget.spend(path.stat().st_size)
        return path.read_bytes()
    chunks = []
    try:
        with gzip.open(path) as file:
            while chunk := file.read(_GZIP_CHUNK_BYTES):
                budget.spend(len(chunk))
                chunks.append(chunk)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged(path.name, error) from error
    return b"".join(chunks)


def decode(name: str, data: bytes) -> str:
    """The text, with line feeds as line endings and ASCII forms of digits and signs."""
    text = decoded(data)
    if "\0" in text:
        raise ModelFileError(f"{name} is not a text file, or is damaged; save it as plain text")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return as_typed(_inside_fence(name, text).translate(_FULL_WIDTH_SEPARATORS))


def _inside_fence(name: str, text: str) -> str:
    """The text inside a Markdown code fence, if there is one. Line numbers are preserved."""
    if "```" not in text and "~~~" not in text:
        return text
    before, *blocks = _FENCE_LINE.split(text, maxsplit=3)
    if len(blocks) > 2:
        raise ModelFileError(f"{name} has several fenced blocks; keep only the matrix's own")
    return "\n" * before.count("\n") + blocks[0] if len(blocks) == 2 else text
