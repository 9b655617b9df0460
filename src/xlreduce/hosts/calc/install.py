"""Find a LibreOffice that can run the extension, and install or remove that with `unopkg`."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ... import FUNCTIONS
from . import InstallError
from .extension import EXTENSION_ID, write_extension
from .shim.client import WORKER_ARGUMENTS, worker_environment

# unopkg needs a second or two, unless it is waiting for a LibreOffice that no longer responds.
_MAX_UNOPKG_SECONDS = 120

_UNOPKG_ADVICE = {
    "lock file": "Close LibreOffice, on every computer that uses this profile, and try again.",
    "write permissions": "Use sudo or an administrator's prompt for --shared, or leave it out.",
}
_DEFAULT_ADVICE = "Close LibreOffice and try again."

_SANDBOX_FOLDERS = {
    "Snap": ("/snap/libreoffice",),
    "Flatpak": (
        "/var/lib/flatpak/app/org.libreoffice.LibreOffice",
        "~/.local/share/flatpak/app/org.libreoffice.LibreOffice",
    ),
}


def install(*, shared: bool, timeout: float) -> None:
    """Install all worksheet functions in Calc, to be calculated by this Python interpreter."""
    unopkg = Unopkg(find_unopkg(), shared)
    require_python_support(unopkg.program)
    _require_worker(sys.executable)
    extension = Path(tempfile.mkdtemp(prefix="xlreduce-"), "xlreduce.oxt")
    write_extension(extension, FUNCTIONS.values(), sys.executable, timeout)
    try:
        unopkg.add(extension)
    except InstallError as error:
        raise InstallError(f"{error}\nOr add {extension} in Calc: Tools > Extensions.") from None
    shutil.rmtree(extension.parent)


def uninstall(*, shared: bool) -> bool:
    """Remove the extension, and say whether it was there."""
    unopkg = Unopkg(find_unopkg(), shared)
    installed = unopkg.has(EXTENSION_ID)
    if installed:
        unopkg.remove(EXTENSION_ID)
    return installed


def _require_worker(python: str) -> None:
    """Start a worker as Calc will, so that a failure shows here and not in every cell."""
    done = subprocess.run(
        [python, *WORKER_ARGUMENTS], input=b"", capture_output=True, env=worker_environment()
    )
    if done.returncode != 0:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[-1]
        raise InstallError(
            f"Calc could not start xlreduce in {python}: {reason}\nInstall xlreduce with pip, "
            "into a Python that needs neither PYTHONPATH nor LD_LIBRARY_PATH."
        )


@dataclass(frozen=True)
class Unopkg:
    """Runs `unopkg` on the extensions of all users if `shared`, or else on those of this user."""

    program: Path
    shared: bool

    def __post_init__(self) -> None:
        if not self.shared and sys.platform != "win32" and os.geteuid() == 0:
            raise InstallError(
                "LibreOffice lets root manage only the extensions of all users. Add --shared, or "
                "run this command as the user who works with Calc."
            )

    def add(self, extension: Path) -> None:
        """Install an extension, in place of any earlier copy."""
        self._run("add", "--force", str(extension))
        self._delete_old_files()

    def remove(self, identifier: str) -> None:
        self._run("remove", identifier)
        self._delete_old_files()

    def has(self, identifier: str) -> bool:
        return identifier in self._run("list").split()

    def _delete_old_files(self) -> None:
        # The files of a replaced or removed extension are deleted by the next run, of any kind.
        self._run("list")

    def _run(self, command: str, *arguments: str) -> str:
        scope = ["--shared"] if self.shared else []
        try:
            # By default, every run of unopkg leaves a scratch copy in the user's profile.
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                use_scratch = f"-env:TMP_EXTENSIONS={Path(scratch).as_uri()}"
                done = subprocess.run(
                    [self.program, command, *scope, use_scratch, *arguments],
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    timeout=_MAX_UNOPKG_SECONDS,
                )
        except subprocess.TimeoutExpired:
            raise InstallError(f"{self.program} did not finish. {_DEFAULT_ADVICE}") from None
        except OSError as error:
            raise InstallError(
                f"{self.program} cannot be run ({error.strerror}). Repair or reinstall LibreOffice."
            ) from None
        # On Windows it may write UTF-16, which is ASCII once the zero bytes are gone.
        output = (done.stdout + done.stderr).replace(b"\0", b"").decode(errors="replace")
        if done.returncode != 0:
            raise InstallError(_explain(output, done.returncode))
        return output


def _explain(output: str, status: int) -> str:
    noise = r"ERROR:|Exception occurred:|unopkg failed\.|at \S+\.cxx:\d+|Warning: .*javaldx.*"
    reason = " ".join(re.sub(noise, "", output).split()) or f"unopkg ended with status {status}"
    advice = next(
        (text for phrase, text in _UNOPKG_ADVICE.items() if phrase in reason), _DEFAULT_ADVICE
    )
    return f"LibreOffice refused: {reason}\n{advice}"


def find_unopkg() -> Path:
    """The path of LibreOffice's extension manager, which is in the folder of its other programs."""
    # On Windows the .com is the one that writes to the console.
    names = ("unopkg.com", "unopkg.exe") if sys.platform == "win32" else ("unopkg",)
    for folder in (*_folders_on_path(), *_usual_folders()):
        for name in names:
            if (folder / name).is_file():
                return folder / name
    for sandbox, folders in _SANDBOX_FOLDERS.items():
        if any(Path(folder).expanduser().exists() for folder in folders):
            raise InstallError(
                f"This LibreOffice is a {sandbox}, whose sandbox cannot start the Python that has "
                "xlreduce. Install LibreOffice from your distribution or from libreoffice.org."
            )
    raise InstallError(
        "LibreOffice was not found. Install it from libreoffice.org or your distribution; if it "
        "is in an unusual place, put the folder that holds soffice and unopkg on PATH."
    )


def require_python_support(unopkg: Path) -> None:
    """Refuse a LibreOffice that would accept the extension and then fail in every cell."""
    folder = unopkg.parent
    # Without soffice.bin this is macOS, where Python is always included, or a folder of wrappers.
    if (folder / "soffice.bin").exists() and not (folder / "pythonloader.py").exists():
        raise InstallError(
            f"The LibreOffice in {folder} cannot run Python extensions. Install python3-uno and "
            "libreoffice-script-provider-python (Debian, Ubuntu) or libreoffice-pyuno (Fedora, "
            "openSUSE), and run this command again."
        )


def misleading_python(unopkg: Path) -> Path | None:
    """The folder of a `python3` on PATH that would break a LibreOffice started from this shell.

    A distribution's LibreOffice has no Python of its own, and takes its library from the first
    `python3` on PATH. One from a virtual environment or conda lacks `uno`.
    """
    found = shutil.which("python3")
    if not found or sys.platform != "linux" or (unopkg.parent / "python").exists():
        return None
    prefix = Path(found).parent.parent
    is_foreign = prefix not in (Path("/"), Path("/usr")) and any(prefix.glob("lib/python3*/os.py"))
    return Path(found).parent if is_foreign or (prefix / "pyvenv.cfg").exists() else None


def _folders_on_path() -> Iterator[Path]:
    for name in ("soffice", "libreoffice", "unopkg"):
        if found := shutil.which(name):
            program = Path(found).resolve()
            # A Snap's commands are links to /usr/bin/snap, which is not beside its programs.
            if program.name != "snap":
                yield program.parent


def _usual_folders() -> Iterator[Path]:
    if sys.platform == "win32":
        for variable in ("PROGRAMW6432", "PROGRAMFILES", "PROGRAMFILES(X86)"):
            if variable in os.environ:
                yield from Path(os.environ[variable]).glob("LibreOffice*/program")
    elif sys.platform == "darwin":
        for parent in (Path("/Applications"), Path.home() / "Applications"):
            yield from parent.glob("LibreOffice*.app/Contents/MacOS")
    else:
        for parent in (Path("/usr/lib"), Path("/usr/lib64"), Path("/opt")):
            yield from parent.glob("libreoffice*/program")
