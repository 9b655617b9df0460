"""Read a model from a file, or from a folder with a file for each matrix.

`loading.py` runs these steps:

    formats/          a reader for each format lists the file's `Contents`
    names.py          sorts separate variables into groups by their names, one for each model
    model_choice.py   picks one model
    assembly.py       reads the picked group's variables, and checks that their shapes fit
    realization.py    converts the result to a model of the core, and `timing.py` adds its delays

Every assumption is reported in a note. A file that has two readings is refused, with the option
that settles it.
"""

from .errors import ModelFileError
from .loading import ModelFile, read_model_file

__all__ = ["ModelFile", "ModelFileError", "read_model_file"]
