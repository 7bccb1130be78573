"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from runner import defaults

File = Annotated[Path, Argument(metavar="FILE", help="An experiment file.", show_default=False)]
Folder = Annotated[Path, Argument(metavar="DIR", help="The results of a sweep or a paving.", show_default=False)]
Properties = Annotated[
    list[str] | None, Option("--property", metavar="NAME", help="Only this property. May be repeated.")
]
Method = Annotated[str | None, Option(metavar="refined|paper", help="Instead of the file's method.")]
Arithmetic = Annotated[str | None, Option(metavar="auto|flint", help="Instead of the file's arithmetic.")]
Confidence = Annotated[
    float | None, Option(metavar="LEVEL", help=f"Of the bounds.  [default: {defaults.CONFIDENCE}, or the stop rule's]")
]
Restart = Annotated[bool, Option("--restart", help="Discard the folder's results and start again.")]
Workers = Annotated[int | None, Option(metavar="N", help="Local worker processes.  [default: one per core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this dask scheduler's workers.")]
SchedulerFile = Annotated[Path | None, Option(metavar="FILE", help="Use the dask scheduler that wrote this file.")]
