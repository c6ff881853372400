"""The entry point, which turns any failure into one line and an exit code."""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from neurosim._version import __version__
from neurosim.cli._characterize import characterize
from neurosim.cli._compare import compare
from neurosim.cli._contours import contours
from neurosim.cli._evaluate import evaluate
from neurosim.cli._fit import fit
from neurosim.cli._measure import measure
from neurosim.cli._options import complain
from neurosim.cli._segment import segment
from neurosim.cli._similarity import similarity


@click.group(
    commands=[characterize, measure, fit, contours, evaluate, compare, segment, similarity],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="neurosim")
def commands() -> None:
    """Simulate early visual neurons.

    Set NEUROSIM_DEBUG=1 to see the traceback of an error.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line, and exit."""
    try:
        code = commands.main(arguments, "neurosim", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        code = error.exit_code
    except click.ClickException as error:
        complain(error.format_message())
        code = error.exit_code
    except click.Abort:
        complain("interrupted")
        code = 130  # as shells report Ctrl-C: 128 + SIGINT
    except Exception as error:
        if os.environ.get("NEUROSIM_DEBUG"):
            raise
        complain(_explain(error))
        code = 1
    sys.exit(code or 0)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError):
        return str(error) or type(error).__name__
    return f"{type(error).__name__}: {error} (set NEUROSIM_DEBUG=1 to see where)"
