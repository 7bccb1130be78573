"""What a resumable command says when it is interrupted."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

EXIT_INTERRUPTED = 130


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        # Repeating these two would discard what has just been saved.
        words = [word for word in sys.argv[1:] if word not in ("--restart", "--retry-aborted")]
        command = shlex.join(["runner", *words])
        print(f"\nInterrupted. Finished work is saved in {folder}. To resume, run:\n    {command}", file=sys.stderr)
        raise typer.Exit(EXIT_INTERRUPTED) from None
