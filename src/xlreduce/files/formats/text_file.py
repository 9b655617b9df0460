"""Read the text of a file that may be gzipped, and the complex numbers that are written in it."""

import gzip
import re
import zlib
from pathlib import Path

from ...cells.numbers import as_typed, number
from ...cells.values import decoded
from ..errors import ModelFileError, damaged
from ..limits import Budget

_GZIP_CHUNK_BYTES = 1024**2
_FENCE_LINE = re.compile(r"^ {0,3}(?:`{3,}|~{3,})[^`~\n]{0,80}$", re.MULTILINE)
_FULL_WIDTH_SEPARATORS = str.maketrans("\uff0c\u3000", ", ")

_UNSIGNED = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?"
_IMAGINARY_UNIT = r"(?: ?\* ?| )?(?i:im|i|j)\b"
_COMPLEX_NUMBER = re.compile(
    rf"\(?(?:([-+]?{_UNSIGNED}) ?(?=[-+]))?([-+]?) ?({_UNSIGNED}){_IMAGINARY_UNIT}\)?"
)
_SPACES_IN_NUMBER = "[ \u00a0]*+"
_ZERO_IMAGINARY = rf"0(?:[.,]0*+)?(?:[eE][-+]?[0-9]++)?{_IMAGINARY_UNIT}"
_REAL_AS_COMPLEX = re.compile(
    rf"(?<![\w.])(\( ?)?(?:([-+]?{_UNSIGNED}){_SPACES_IN_NUMBER}(?:\+-|[-+]){_SPACES_IN_NUMBER}"
    r"|-?(?=0\.?j))"
    rf"{_ZERO_IMAGINARY}(?(1) ?\))"
)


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


def complex_number(text: str) -> complex | None:
    """The real or complex number that this is, or None.

    >>> [complex_number(text) for text in ("2", "-1+2i", "(0.5-1j)", "3im", "1+2")]
    [2.0, (-1+2j), (0.5-1j), 3j, None]
    """
    if not (match := _COMPLEX_NUMBER.fullmatch(text.strip())):
        return None if "," in text else number(text)
    real, imaginary = number(match[1] or "0"), number(match[2] + match[3])
    return None if real is None or imaginary is None else complex(real, imaginary)


def without_zero_imaginary_parts(text: str) -> str:
    """Write as real numbers those that are complex only in form.

    >>> without_zero_imaginary_parts("1.0 + 0.0im,(-2e+00-0e+00j),0j,3+1i")
    '1.0,-2e+00,0,3+1i'
    """
    if not re.search(rf"[0.]{_IMAGINARY_UNIT}", text):
        return text
    return _REAL_AS_COMPLEX.sub(lambda match: match[2] or "0", text)
