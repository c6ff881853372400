"""What every page shares: its templates, and pictures that need no file of their own."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from neurosim.io._atomic import write_text
from neurosim.io._printable import printable
from neurosim.viz._plot import plot
from neurosim.viz._style import style


def write_page(path: Path, template: str, **content: Any) -> None:
    """Fill a template, and write it whole or not at all."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("neurosim.viz.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    write_text(path, printable(environment.get_template(template).render(content)))


def inline(file: io.BytesIO, kind: str) -> str:
    """Return the address of an inline image."""
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def inline_plot(thing: Any) -> str:
    """Plot something, and return it as the address of an inline image."""
    file = io.BytesIO()
    with style():
        plot(thing, Figure()).savefig(file, format="svg", dpi=150, metadata={"Date": None})
    return inline(file, "svg+xml")
