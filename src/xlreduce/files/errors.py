"""The errors for a model file that cannot be used, and helpers for their messages."""

from collections.abc import Iterable

from ..core.errors import ModelError


class ModelFileError(ModelError):
    """The message is one line: the cause, then how to export the model correctly."""


class ShapeError(ModelFileError):
    """The variables are named like a model but their shapes do not fit, so they may not be one."""


def damaged(name: str, detail: object) -> ModelFileError:
    """The error for a file, or a part of one, that does not follow its format."""
    return ModelFileError(
        f"{name} is damaged ({str(detail)[:120] or 'it is cut short'}); copy or export it again"
    )


def not_real(name: str) -> ModelFileError:
    return ModelFileError(
        f"{name} is complex, and its poles, zeros or residues are not in conjugate pairs; export a "
        "model with real coefficients"
    )


def not_numbers(name: str, found: str) -> ModelFileError:
    return ModelFileError(f"{name} holds {found}; export it as a plain array of real numbers")


def join_names(names: Iterable[str], max_shown: int = 6) -> str:
    """Join names for a message, as in `A, B and C`."""
    items = list(names)
    if len(items) > max_shown:
        items[max_shown:] = [f"{len(items) - max_shown:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def one_line(text: str) -> str:
    """Replace line breaks and unprintable characters, for a message that quotes a file."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)
