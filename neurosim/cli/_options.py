"""The options and messages that commands share."""

from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)

output_folder = click.option(
    "-o",
    "--output",
    required=True,
    metavar="DIR",
    type=click.Path(path_type=Path, file_okay=False),
    help="The folder to write to. It is made if need be.",
)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="A parameter of the model, such as sigma=3 or radii=3,7,14. Repeatable.",
)
max_pixels = click.option(
    "--max-pixels",
    type=click.IntRange(min=1),
    default=200_000_000,
    show_default=True,
    help="Refuse an image that is larger.",
)


def _import(_context: Any, _option: Any, paths: tuple[Path, ...]) -> None:
    if paths:
        from neurosim.io._named_models import import_file

        for path in paths:
            import_file(path)


imports = click.option(
    "--import",
    multiple=True,
    metavar="FILE.py",
    type=PATH,
    callback=_import,
    expose_value=False,
    help="Run a file first, to define the cell types that a saved network uses. Repeatable.",
)


def complain(message: str, kind: str = "error") -> None:
    """Print one line to standard error."""
    click.echo(f"{kind}: {' '.join(message.splitlines())}", err=True)
