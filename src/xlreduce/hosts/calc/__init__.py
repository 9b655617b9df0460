"""The worksheet functions in LibreOffice Calc.

Calc has a Python of its own, without NumPy. So the extension holds only a small client, `shim`,
which sends each call through a pipe to `worker`, in the Python where xlreduce is installed.
`extension` builds the extension file, and `install` finds LibreOffice and adds it there.
"""


class InstallError(Exception):
    """The extension cannot be installed or removed. The message says why, and what to do."""
