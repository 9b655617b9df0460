"""A private LibreOffice set-up, which leaves the machine's own untouched."""

import functools
import os
import subprocess
import sys

import pytest

from xlreduce.hosts.calc import InstallError
from xlreduce.hosts.calc.install import find_unopkg, require_python_support

IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0
_INSTALL_CALC = "from xlreduce.cli.calc import install_calc; install_calc()"


@functools.cache
def program_folder():
    """Where LibreOffice's programs are. Skips the test if there is no usable LibreOffice."""
    try:
        unopkg = find_unopkg()
        require_python_support(unopkg)
    except InstallError as error:
        pytest.skip(str(error))
    return unopkg.parent


@functools.cache
def python_with_uno():
    """LibreOffice's own Python, or the system's. Skips the test if none can import `uno`."""
    folder = program_folder()
    for python in (folder / "python", folder / "../Resources/python", "/usr/bin/python3"):
        try:
            subprocess.run([python, "-E", "-c", "import uno"], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            continue
        return python
    pytest.skip("no Python here can import uno; install python3-uno")


class Profile:
    """A user profile and a store of shared extensions, both inside `folder`.

    LibreOffice reads the places of both from the environment. unopkg lets root install only shared
    extensions, so that is what root does here.
    """

    scope = ("--shared",) if IS_ROOT else ()

    def __init__(self, folder):
        self.programs = program_folder()
        self.folder = folder
        (folder / "shared" / "cache").mkdir(parents=True, exist_ok=True)
        self.environment = {
            **os.environ,
            "UserInstallation": (folder / "user").as_uri(),
            "UNO_SHARED_PACKAGES": (folder / "shared").as_uri(),
            "UNO_SHARED_PACKAGES_CACHE": (folder / "shared" / "cache").as_uri(),
            "LC_ALL": "C.UTF-8",  # English names, and commas between arguments
        }

    def install_calc(self, *options, python=sys.executable):
        """Run `xlreduce install-calc`, which must succeed, and return what it printed."""
        return self._run(python, "-c", _INSTALL_CALC, *self.scope, *options)

    def unopkg(self, command, *arguments):
        return self._run(self.programs / "unopkg", command, *self.scope, *arguments)

    def _run(self, *command):
        done = subprocess.run(
            command, env=self.environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout
