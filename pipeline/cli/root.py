"""The ``gypsum`` command without its subcommands: the common options, and how it ends."""

import atexit
import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ...sensors.io.errors import GypsumError, SettingsError
from .common import plain_warnings
from .verbosity import Quiet, Verbose, add_verbosity, set_verbosity


def _print_version(wanted: bool) -> None:
    if wanted:
        from ..core.version import software_version

        typer.echo(f"gypsum {software_version()}")
        raise typer.Exit


def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
    verbose: Verbose = False,
    quiet: Quiet = False,
) -> None:
    set_verbosity(verbose, quiet)
    context.with_resource(plain_warnings())


def application(*commands: Callable[..., None], **groups: typer.Typer) -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        help="Turn fifty years of satellite scenes into physical measurements.",
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # loading rich would double the time of --help
    )
    for command in commands:
        app.command()(command)
    for name, group in groups.items():
        app.add_typer(group, name=name, no_args_is_help=True)
    add_verbosity(app)
    return app


def run(app: typer.Typer) -> None:
    # Loading libraries, and leaving, spend a quarter of their time looking for garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app()
    except GypsumError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, SettingsError) else 1)
