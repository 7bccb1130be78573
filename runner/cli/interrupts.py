"""What a resumable command says when it is interrupted."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

EXIT_INTERRUPTED = 130


@contextmanager
def resumable(folder: Path) -> Iterator[Callable[[], None]]:
    """Gives a function to call when the run begins to write."""
    words = sys.argv[1:]

    def on_begin() -> None:
        # From now on, repeating these two would discard what has been saved.
        words[:] = [word for word in words if word not in ("--restart", "--retry-aborted")]

    try:
        yield on_begin
    except KeyboardInterrupt:
        command = shlex.join(["runner", *words])
        print(f"\nInterrupted. Finished work is saved in {folder}. To resume, run:\n    {command}", file=sys.stderr)
        raise typer.Exit(EXIT_INTERRUPTED) from None
