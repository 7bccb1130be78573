import logging
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from runner.cli import options


def init(
    name: Annotated[str | None, Argument(metavar="NAME", help="An example.", show_default=False)] = None,
    out: Annotated[Path | None, Option(metavar="FILE", callback=options.local, help="[default: NAME.toml]")] = None,
) -> None:
    """Write a commented example to start from, or list them."""
    from monitor import InputError
    from runner.examples import example_paths, example_text, example_title

    log = logging.getLogger(__name__)
    if name is None:
        print("\n".join(f"{each:<10} {example_title(each)}" for each in example_paths()), flush=True)
        log.info("\nWrite one to this folder with `runner init NAME`.")
        return
    name = name.removesuffix(".toml")
    text, path = example_text(name), out or Path(f"{name}.toml")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(str(path), "it exists already and was left as it is; choose another --out") from None
    except OSError as error:
        raise InputError(str(path), f"cannot write it: {error.strerror}") from None
    log.info("Wrote %s. Read it, then try:\n    runner sweep %s", path, shlex.quote(str(path)))
