"""Refusing files that are not usable workbooks, and replacing a file atomically."""

import errno
import os
import struct
import zipfile

import pytest

from tests.workbook.books import read_parts, write_book, write_parts
from xlreduce.hosts.workbook import WorkbookError
from xlreduce.workbook.xlsx.package import UNPACKED_LIMIT, atomic_write, unpack

COMPOUND_FILE = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def refusal(path):
    with pytest.raises(WorkbookError) as caught:
        unpack(path)
    message = str(caught.value)
    assert str(path) in message
    assert "\n" not in message
    assert "; " in message  # before the fix
    return message


def test_a_missing_file_and_a_folder(path):
    assert "does not exist" in refusal(path)
    assert "is a folder" in refusal(path.parent)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "is empty"),
        (b"1,2\n3,4\n", "not an .xlsx workbook"),
        (COMPOUND_FILE + "Workbook".encode("utf-16-le"), "old .xls format"),
        (COMPOUND_FILE + "EncryptedPackage".encode("utf-16-le"), "password-protected"),
    ],
    ids=["empty", "csv", "xls", "password"],
)
def test_a_file_that_is_no_zip_archive(path, content, reason):
    path.write_bytes(content)
    assert reason in refusal(path)


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        (["[Content_Types].xml", "xl/workbook.bin"], ".xlsb"),
        (["mimetype", "content.xml"], ".ods"),
        (["[Content_Types].xml", "word/document.xml"], "holds no workbook"),
        (["A.csv"], "holds no workbook"),
    ],
)
def test_an_archive_of_another_kind(path, names, reason):
    assert reason in refusal(write_parts(path, dict.fromkeys(names, "")))


def test_a_file_cut_short(path):
    path.write_bytes(write_book(path, {"A1": 1}).read_bytes()[:-100])
    assert "damaged" in refusal(path)


def test_a_changed_digit(path):
    write_parts(path, read_parts(write_book(path, {"A1": 12345})), zipfile.ZIP_STORED)
    unpack(path)
    path.write_bytes(path.read_bytes().replace(b"12345<", b"12346<"))
    assert "damaged" in refusal(path)


def test_a_packing_method_that_workbooks_do_not_use(path):
    write_parts(path, read_parts(write_book(path, {})), zipfile.ZIP_BZIP2)
    assert "method" in refusal(path)


def test_the_size_limit_holds_whatever_the_header_says(path):
    write_book(path, {})
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/large.xml", "w") as part,
    ):
        for _ in range(UNPACKED_LIMIT // 2**20):
            part.write(bytes(2**20))
    assert "limit of 256 MB" in refusal(path)

    true_size, understated = struct.pack("<I", UNPACKED_LIMIT), struct.pack("<I", 1000)
    content = bytearray(path.read_bytes())
    size_field = content.rindex(b"PK\x01\x02") + 24
    assert content[size_field : size_field + 4] == true_size
    content[size_field : size_field + 4] = understated
    path.write_bytes(content)
    assert "damaged" in refusal(path)


@pytest.fixture
def target(tmp_path):
    path = tmp_path / "book.xlsx"
    path.write_text("old")
    return path


def test_the_target_changes_only_at_the_end(target):
    with atomic_write(target) as temporary:
        temporary.write_text("new")
        assert (temporary.suffix, target.read_text()) == (".xlsx", "old")
    assert [path.read_text() for path in target.parent.iterdir()] == ["new"]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), WorkbookError),
    ],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(target, fault, raised):
    with pytest.raises(raised), atomic_write(target) as temporary:
        temporary.write_text("half")
        raise fault
    assert [path.read_text() for path in target.parent.iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions and links")
def test_permissions_and_links_are_kept(target):
    target.chmod(0o640)
    link = target.with_name("link.xlsx")
    link.symlink_to(target)
    with atomic_write(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize(("name", "reason"), [("no/b.xlsx", "does not exist"), (".", "a folder")])
def test_a_place_that_cannot_be_written(tmp_path, name, reason):
    with pytest.raises(WorkbookError, match=reason), atomic_write(tmp_path / name):
        pass
