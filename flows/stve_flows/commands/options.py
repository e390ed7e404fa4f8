"""Options and exit codes that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

# 1 is an error and 2 a wrong command line.
EXIT_NEEDS_ATTENTION = 3
HERE = Path()
DATE_FORMATS = ["%Y-%m-%d"]

Folder = Annotated[Path, typer.Option("--dir", help="The workspace folder.")]
Country = Annotated[str | None, typer.Option(help="Public holidays, such as FR, US or AU-VIC.")]
Timezone = Annotated[str | None, typer.Option(help="Time zone of the local days, such as Europe/Paris.")]
Column = Annotated[list[str] | None, typer.Option(help="The load column, where the file has several.")]
TemperatureFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="Temperature: a file, glob or URL.")
]
