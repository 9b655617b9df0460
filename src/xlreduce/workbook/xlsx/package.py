"""An .xlsx file as a zip archive of XML parts: checking, unpacking and saving it."""

import io
import os
import posixpath
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from ..errors import Damaged, WorkbookError

Element = etree._Element

# A dense matrix at the limit of 2,000 states takes about 190 MB of sheet XML.
UNPACKED_LIMIT = 256 * 1024**2

_OLE_SIGNATURE = bytes.fromhex("d0cf11e0a1b11ae1")  # holds an .xls, or an encrypted .xlsx
_ENCRYPTED_STREAM = "EncryptedPackage".encode("utf-16-le")
_SAVE_AS_XLSX = "save it as an Excel Workbook (.xlsx)"
ZIP_ERRORS = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError


@dataclass(frozen=True)
class Relationship:
    """A link to another part. `kind` is the last word of its type, such as `worksheet`."""

    id: str
    kind: str
    part: str


class Package:
    """A workbook's parts. Those that are not replaced are saved byte for byte."""

    def __init__(self, parts: dict[str, bytes]) -> None:
        self._parts = parts
        self._stored_names = {_normalize(name): name for name in parts}

    def __contains__(self, name: str) -> bool:
        return _normalize(name) in self._stored_names

    def read(self, name: str) -> Element:
        """Parse a whole part."""
        with self._open(name) as content:
            root = etree.parse(content, etree.XMLParser(resolve_entities=False)).getroot()
        return _refuse_doctype(name, root)

    def stream(self, name: str, *tags: str) -> Iterator[Element]:
        """The elements with these tags, each discarded after use to keep memory low."""
        patterns = [f"{{*}}{tag}" for tag in tags]
        with self._open(name) as content:
            for _, element in etree.iterparse(content, tag=patterns, resolve_entities=False):
                yield _refuse_doctype(name, element)
                element.clear()

    def replace(self, name: str, root: Element) -> None:
        """Store a part, new or changed."""
        name = self._stored_names.setdefault(_normalize(name), name)
        self._parts[name] = etree.tostring(
            root, xml_declaration=True, encoding="UTF-8", standalone=True
        )

    def remove(self, name: str) -> None:
        if name in self:
            del self._parts[self._stored_names.pop(_normalize(name))]

    def relationships(self, name: str) -> list[Relationship]:
        """What a part links to. The package itself has the name `""`."""
        if relationships_part(name) not in self:
            return []
        folder = posixpath.join("/", posixpath.dirname(name))
        return [
            Relationship(
                link.get("Id", ""),
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/"),
            )
            for link in self.read(relationships_part(name)).iterfind("{*}Relationship")
        ]

    def related(self, name: str, kind: str) -> list[str]:
        """The parts of one kind that a part links to."""
        return [link.part for link in self.relationships(name) if link.kind == kind]

    def save(self, path: Path) -> None:
        with atomic_write(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, content in self._parts.items():
                # A bare ZipInfo has a fixed date, so the same workbook gives the same bytes.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    @contextmanager
    def _open(self, name: str) -> Iterator[io.BytesIO]:
        if name not in self:
            raise Damaged(f"{name} is missing")
        try:
            yield io.BytesIO(self._parts[self._stored_names[_normalize(name)]])
        except etree.XMLSyntaxError as error:
            raise Damaged(f"{name} is not well-formed XML") from error


def relationships_part(name: str) -> str:
    """The name of the part that lists another's relationships."""
    folder, file = posixpath.split(name)
    return posixpath.join(folder, "_rels", f"{file}.rels")


def child(parent: Element, tag: str) -> Element | None:
    """The first child element with this tag. Several times faster than `find`."""
    return next(parent.iterchildren(f"{{*}}{tag}"), None)


def add_child(parent: Element, tag: str, **attributes: str) -> Element:
    """Append an element in its parent's namespace."""
    return etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, tag), attributes)


def _refuse_doctype(name: str, element: Element) -> Element:
    """Refuse a document that can declare entities. They are not expanded, and would be misread."""
    if element.getroottree().docinfo.internalDTD is not None:
        raise Damaged(f"{name} has a document type declaration")
    return element


def _normalize(name: str) -> str:
    return unquote(name).replace("\\", "/").lower()


def unpack(path: Path) -> dict[str, bytes]:
    """The parts by name. Raises `WorkbookError` unless the file is intact and within the limit."""
    _check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            _check_directory(path, archive.infolist())
            return {member.filename: read_member(archive, member) for member in archive.infolist()}
    except ZIP_ERRORS as error:
        raise damaged(path, str(error) or "it is cut short") from error


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Unpack no more than the header declares. A header that understates fails the checksum."""
    # Only with these two methods does `zipfile` stop at the declared size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("it is packed by an unusual method")
    with archive.open(member) as part:
        return part.read(member.file_size + 1)


def damaged(path: Path, detail: object) -> WorkbookError:
    """The error for a file that breaks the format."""
    detail = " ".join(str(detail).split())[:200]
    return WorkbookError(
        f"{path} is damaged ({detail}); restore it from a copy, or use Open and Repair in Excel"
    )


def _check_file(path: Path) -> None:
    try:
        if path.is_dir():
            raise WorkbookError(f"{path} is a folder; name an .xlsx file")
        if not path.is_file():
            raise WorkbookError(f"{path} does not exist as a file; check the name and the folder")
        if path.stat().st_size > UNPACKED_LIMIT:
            raise _size_error(path)
        with path.open("rb") as file:
            start = file.read(len(_OLE_SIGNATURE))
            if start == _OLE_SIGNATURE and _ENCRYPTED_STREAM in file.read():
                raise _password_error(path)
    except OSError as error:
        raise WorkbookError(
            f"cannot read {path} ({error.strerror}); check its permissions, "
            "and close it in other programs"
        ) from error
    if start == _OLE_SIGNATURE:
        raise WorkbookError(f"{path} is in the old .xls format; {_SAVE_AS_XLSX}")
    if not start:
        raise WorkbookError(f"{path} is empty; save or copy the workbook again")
    if not start.startswith(b"PK"):
        raise WorkbookError(f"{path} is not an .xlsx workbook, or is damaged; {_SAVE_AS_XLSX}")


def _check_directory(path: Path, members: list[zipfile.ZipInfo]) -> None:
    names = {member.filename.lower() for member in members}
    if sum(member.file_size for member in members) > UNPACKED_LIMIT:
        raise _size_error(path)
    if any(member.flag_bits & 1 for member in members):
        raise _password_error(path)
    if "xl/workbook.bin" in names:
        raise WorkbookError(f"{path} is in the binary .xlsb format; {_SAVE_AS_XLSX}")
    if {"mimetype", "content.xml"} <= names:
        raise WorkbookError(f"{path} is in the OpenDocument (.ods) format; {_SAVE_AS_XLSX}")
    if "[content_types].xml" not in names or names & {"word/document.xml", "ppt/presentation.xml"}:
        raise WorkbookError(f"{path} holds no workbook; name a file saved as .xlsx")
    if len(names) < len(members):
        raise damaged(path, "two parts have the same name")


def _size_error(path: Path) -> WorkbookError:
    return WorkbookError(
        f"{path} unpacks to more than the limit of {UNPACKED_LIMIT // 1024**2} MB; "
        "copy the sheets that you need to a smaller workbook"
    )


def _password_error(path: Path) -> WorkbookError:
    return WorkbookError(f"{path} is password-protected; save a copy without the password")


@contextmanager
def atomic_write(target: Path) -> Iterator[Path]:
    """Yield an empty temporary file, which replaces `target` in one step if the block succeeds.

    The temporary file has the target's suffix. An existing target keeps its permissions, and a
    symbolic link stays a link.
    """
    real = Path(os.path.realpath(target))
    temporary = real.parent / f".xlreduce-{secrets.token_hex(6)}{target.suffix}"
    try:
        _check_target(target, real)
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if real.exists():
            shutil.copymode(real, temporary)
        temporary.replace(real)
    except OSError as error:
        raise WorkbookError(
            f"cannot write {target} ({error.strerror or error}); "
            "close it if it is open in another program, or write to another place"
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _check_target(target: Path, real: Path) -> None:
    if not real.parent.is_dir():
        raise WorkbookError(f"cannot write {target}: its folder does not exist; create it first")
    if real.exists() and not real.is_file():
        raise WorkbookError(f"cannot write {target}: it is a folder or a device; name a file")
    if real.exists() and not os.access(real, os.W_OK):
        raise WorkbookError(f"cannot write {target}: it is read-only; write to another file")
