"""`python -m xlreduce`, for a Python whose scripts folder is not on PATH."""

from .cli import main

main(prog_name="xlreduce")
