"""Run xlreduce from this folder, on a machine that has only Python and pip.

    python run.py recalc examples.xlsx      any xlreduce command
    python run.py test [PYTEST OPTIONS]     the tests

The first run makes `.venv` here and installs the dependencies into it.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LEAST_VERSION = (3, 11)


def set_up(extras: str) -> None:
    """Install the project, unless this copy of it already is."""
    project = (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    fingerprint = hashlib.sha256(project).hexdigest()
    stamp = ENVIRONMENT / f"installed{extras}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == fingerprint:
        return
    print(f"Setting up {ENVIRONMENT}. This takes a minute, once.", file=sys.stderr)
    if not PYTHON.exists():
        # This Python's own pip does the installing: Debian's Python cannot put one in a venv.
        venv.create(ENVIRONMENT, symlinks=os.name != "nt")
    pip = [sys.executable, "-m", "pip", "--python", str(PYTHON), "--disable-pip-version-check"]
    install = [*pip, "install", "--quiet", "--prefer-binary", "--editable", f".{extras}"]
    if subprocess.call(install, cwd=ROOT, stdout=sys.stderr):
        sys.exit(
            "The set-up failed; pip says why above. It needs pip 22.3 or later, and a network."
        )
    stamp.write_text(fingerprint)


def check_python() -> None:
    if sys.version_info < LEAST_VERSION:
        sys.exit(f"xlreduce needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    if sys.maxsize < 2**32:
        sys.exit(
            "xlreduce needs a 64-bit Python (and 64-bit Excel), but this one is 32-bit, for which "
            "SciPy is not built."
        )


def main(arguments: list[str]) -> int:
    check_python()
    if arguments[:1] == ["test"]:
        set_up("[dev]")
        # A worker for each core, with one thread each, is faster than one worker with several.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        workers = "--numprocesses=logical", "--maxprocesses=4", "--dist=worksteal"
        return subprocess.call([PYTHON, "-m", "pytest", *workers, *arguments[1:]], cwd=ROOT)
    set_up("")
    return subprocess.call([PYTHON, "-m", "xlreduce", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
