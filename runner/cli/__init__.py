"""The `runner` command.

Each command is a thin module. It imports the library inside its function, which keeps `--help` quick.
"""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from typing import Annotated

import typer

from runner.cli import audit, check, falsify, init, pave, plot, sweep, table, trace
from runner.cli.interrupts import EXIT_INTERRUPTED
from runner.errors import RunError

EXIT_FAILURE, EXIT_BAD_INPUT = 1, 2

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = init.init, check.check, trace.trace, sweep.sweep, table.table, plot.plot, pave.pave
for command in (*_COMMANDS, falsify.falsify, audit.audit):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from runner.versions import prover_version

        print(prover_version())
        raise typer.Exit


@app.callback()
def _overview(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Monte-Carlo experiments on ODE models in which every sample is a proof."""


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because the progress bar swaps the stream to print above itself.
        print(record.getMessage(), file=sys.stderr)


def main() -> None:
    _prepare_process()
    try:
        app(prog_name="runner")
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
    except (RunError, ValueError) as error:
        from monitor import InputError

        if not isinstance(error, RunError | InputError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILURE)


def _prepare_process() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    # The collector would spend most of a second on imported modules: while they load, and again at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle BLAS threads would spin on the workers' cores.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name such as σ on a legacy console.
    logging.getLogger("distributed.client").disabled = True  # It logs a lost scheduler even after closing.
    for logger in map(logging.getLogger, ("runner", "monitor")):
        logger.setLevel(logging.INFO)
        logger.handlers = [_Messages()]
