"""The `xlreduce` command."""

from typing import Any

import click

from .. import __version__
from ..core.errors import ModelError
from .calc import install_calc
from .export import export
from .recalc import evaluate, recalc
from .study import study

_NO_FORMUALIZER = (
    "workbooks need the package formualizer, which is missing; pip install it into a Python for "
    "x86-64, as it has no wheel for ARM64 Windows. The worksheet functions work without it."
)


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        """On Windows, click would take plant[1].npz for a wildcard, and open plant1.npz."""
        return super().main(*arguments, **options, windows_expand_args=False)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ModuleNotFoundError as error:
            if error.name != "formualizer":
                raise
            raise click.ClickException(_NO_FORMUALIZER) from error


def _show_version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if not wanted:
        return
    click.echo(f"{context.info_name}, version {__version__}")
    from ..core import engines  # NumPy and SciPy are slow to import.

    try:
        click.echo(f"Engine: {engines.description()}")
    except ModelError as error:
        click.echo(f"Engine: none, because {error}")
    context.exit()


@click.group(
    cls=_Commands,
    commands=[recalc, evaluate, study, export, install_calc],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and the engine, and exit.",
)
def main() -> None:
    """Model order reduction as spreadsheet functions."""
