"""The `stve` command."""

import os
import sys

import typer

from stve.errors import StveError
from stve_flows.commands import read

app = typer.Typer(
    help="Daily electricity load forecasts from Kalman filters whose noise is learned by STVE.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(lambda: None)
app.command()(read.read)


def main() -> None:
    try:
        app()
    except BrokenPipeError:
        # The reader, say `head`, has all it wants; keep Python from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (StveError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
