"""Finding LibreOffice, in folders laid out as each system lays it out."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from xlreduce.hosts.calc import InstallError, install

# Windows finds a program on PATH only by its suffix.
EXE = ".exe" if os.name == "nt" else ""


def programs(folder, *names):
    folder.mkdir(parents=True)
    for name in names:
        (folder / name).touch(0o755)
    return folder


@pytest.fixture(autouse=True)
def empty_machine(monkeypatch, tmp_path):
    """Nothing on PATH, and absolute paths that lead into `tmp_path`."""

    class Rerooted:
        home = staticmethod(lambda: tmp_path / "home")

        def __new__(cls, path):
            inside = Path(path).is_relative_to(tmp_path)
            return Path(path) if inside else tmp_path / path.replace("~", "home").lstrip("/")

    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setattr(install, "Path", Rerooted)
    monkeypatch.setattr(install, "sys", SimpleNamespace(platform="linux"))


def test_a_folder_on_path_wins_over_the_usual_places(tmp_path):
    programs(tmp_path / "usr/lib/libreoffice/program", "unopkg")
    folder = programs(tmp_path / "bin", f"soffice{EXE}", "unopkg")
    assert install.find_unopkg() == folder / "unopkg"


@pytest.mark.skipif(os.name == "nt", reason="Windows lets only some users make a link")
def test_a_link_on_path_is_followed(tmp_path):
    folder = programs(tmp_path / "elsewhere", "soffice", "unopkg")
    (programs(tmp_path / "bin") / "libreoffice").symlink_to(folder / "soffice")
    assert install.find_unopkg() == folder / "unopkg"


@pytest.mark.parametrize(
    ("platform", "path"),
    [
        ("linux", "opt/libreoffice25.2/program/unopkg"),
        ("linux", "usr/lib64/libreoffice/program/unopkg"),
        ("darwin", "Applications/LibreOffice.app/Contents/MacOS/unopkg"),
        ("darwin", "home/Applications/LibreOffice.app/Contents/MacOS/unopkg"),
        ("win32", "Program Files/LibreOffice/program/unopkg.com"),
    ],
)
def test_the_usual_places(monkeypatch, tmp_path, platform, path):
    install.sys.platform = platform
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path / "Program Files"))
    unopkg = tmp_path / path
    programs(unopkg.parent, unopkg.name)
    assert install.find_unopkg() == unopkg


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        ("nothing", "was not found. Install it from libreoffice.org"),
        ("snap/libreoffice", "is a Snap"),
        ("home/.local/share/flatpak/app/org.libreoffice.LibreOffice", "is a Flatpak"),
    ],
)
def test_without_a_usable_libreoffice_the_reason_is_given(tmp_path, folder, message):
    programs(tmp_path / folder)
    with pytest.raises(InstallError, match=message):
        install.find_unopkg()


def test_missing_python_support_names_the_packages(tmp_path):
    folder = programs(tmp_path / "program", "soffice.bin", "unopkg")
    with pytest.raises(InstallError, match="python3-uno"):
        install.require_python_support(folder / "unopkg")


@pytest.mark.parametrize(
    ("prefix", "marker", "bundled", "misleads"),
    [
        ("venv", "pyvenv.cfg", (), True),
        ("conda", "lib/python3.12/os.py", (), True),
        ("usr", "lib/python3.11/os.py", (), False),
        ("venv", "pyvenv.cfg", ("python",), False),
    ],
)
def test_a_python_on_path_that_hides_uno(monkeypatch, tmp_path, prefix, marker, bundled, misleads):
    folder = programs(tmp_path / prefix / "bin", f"python3{EXE}")
    (tmp_path / prefix / marker).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / prefix / marker).touch()
    monkeypatch.setenv("PATH", str(folder))
    unopkg = programs(tmp_path / "office", "unopkg", *bundled) / "unopkg"
    assert install.misleading_python(unopkg) == (folder if misleads else None)
