"""`xlreduce install-calc`."""

import sys

import click

# A model of 2,000 states can take two minutes. Calc is frozen meanwhile, so a hang must end too.
DEFAULT_TIMEOUT = 300
_ONE_DAY = 86_400


@click.command("install-calc")
@click.option("--shared", is_flag=True, help="For all users. Needs root or administrator rights.")
@click.option("--remove", is_flag=True, help="Take the functions out again.")
@click.option(
    "--timeout",
    type=click.IntRange(1, _ONE_DAY),
    default=DEFAULT_TIMEOUT,
    show_default=True,
    metavar="SECONDS",
    help="How long Calc waits for one formula.",
)
def install_calc(shared: bool, remove: bool, timeout: int) -> None:
    """Add the functions to LibreOffice Calc."""
    from ..hosts.calc import InstallError

    try:
        click.echo(_remove(shared) if remove else _install(shared, timeout))
    except InstallError as error:
        raise click.ClickException(str(error)) from None


def _install(shared: bool, timeout: int) -> str:
    from ..hosts.calc.install import find_unopkg, install, misleading_python

    install(shared=shared, timeout=timeout)
    condition = "which every user must be able to run" if shared else "which must stay where it is"
    folder = misleading_python(find_unopkg())
    warning = (
        f"\nStart it from the desktop, not from this shell: with {folder} first on PATH, "
        "LibreOffice cannot run Python extensions."
    )
    return (
        f"Installed the functions in LibreOffice Calc for {_whom(shared)}.\n"
        f"They calculate in {sys.executable}, {condition}.\n"
        "Restart LibreOffice if it is running. The function wizard lists them under Add-in."
    ) + (warning if folder else "")


def _remove(shared: bool) -> str:
    from ..hosts.calc.install import uninstall

    if uninstall(shared=shared):
        return f"Removed the functions for {_whom(shared)}. Restart LibreOffice if it is running."
    return (
        f"The functions are not installed for {_whom(shared)}. If they are for "
        f"{_whom(not shared)}, {'leave out' if shared else 'add'} --shared."
    )


def _whom(shared: bool) -> str:
    return "all users" if shared else "this user"
