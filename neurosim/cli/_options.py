"""The options and messages that commands share."""

import contextlib
import json
import math
import sys
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)
FOLDER = click.Path(path_type=Path, file_okay=False)
POSITIVE = click.FloatRange(1e-12, 1e12)
TIME_UNITS = click.Choice(["s", "ms", "us"])


class Whole(click.IntRange):
    """A range of whole numbers that also refuses any too large to become a float."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        number = super().convert(value, param, ctx)
        if number > 1e300:
            self.fail("it is too large a number.", param, ctx)
        return number


output_folder = click.option(
    "-o",
    "--output",
    required=True,
    metavar="DIR",
    type=FOLDER,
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
    type=Whole(min=1),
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


def say(message: str, *, err: bool = False) -> None:
    """Print a message, spelling out whatever the terminal's encoding lacks."""
    from neurosim.io._printable import printable

    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(printable(message).encode(encoding, "backslashreplace").decode(encoding), err=err)


def say_json(figures: dict[str, Any]) -> None:
    """Print JSON that any parser takes: with valid text, and null for what is not finite."""
    from neurosim.io._printable import printable

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {printable(name): plain(each) for name, each in value.items()}
        if isinstance(value, list):
            return list(map(plain, value))
        return None if isinstance(value, float) and not math.isfinite(value) else value

    click.echo(json.dumps(plain(figures)))


def complain(message: str, kind: str = "error") -> None:
    """Print one line to standard error."""
    say(f"{kind}: {' '.join(message.splitlines())}", err=True)


scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, in place of the local cores."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")


def tolerance(default: str) -> Any:
    """Make the option that chooses how far apart matching pixels may be."""
    return click.option(
        "--tolerance",
        type=click.Choice(["berkeley", "window"], case_sensitive=False),
        default=default,
        show_default=True,
        help="Match pixels within 0.0075 of the image's diagonal, or within a 5x5 window.",
    )


def spike_layout(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options for reading spikes that were given. ``--by none`` is an empty list."""
    layout = {name: value for name, value in options.items() if value}
    if layout.get("by") == ("none",):
        layout["by"] = []
    return layout


def connect(address: str | None) -> Any:
    """Return a context that gives a Dask client, or None for the local cores."""
    if address is None:
        return contextlib.nullcontext()
    from neurosim.plumbing._extras import import_extra

    return import_extra("distributed", "dask").Client(address, timeout=10, set_as_default=False)
