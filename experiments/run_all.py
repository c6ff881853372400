"""Run every reproduction, or those named.

Any that lacks its data or PyTorch, or whose findings no longer hold, is reported last.
"""

import importlib
import sys
from pathlib import Path

from _common import Run, options

NAMES = sorted(
    path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if path.stem != "run_all"
)


def run_all() -> None:
    parser = options(__doc__)
    parser.add_argument("names", nargs="*", help="the start of a script's name")
    given = parser.parse_args()
    chosen = [name for name in NAMES if name.startswith(tuple(given.names) or "")]
    if not chosen:
        parser.error(f"no experiment starts like that; there are {', '.join(NAMES)}")
    problems = []
    for name in chosen:
        try:
            script = importlib.import_module(name)
            run = Run(name, given.output, given.small)
            run.carry_out(script.experiment, getattr(script, "findings", None))
        except (FileNotFoundError, ModuleNotFoundError) as error:
            problems.append(f"{name} was not run: {error}")
        except AssertionError as error:
            problems.append(f"{name} disagrees with the manual:\n{error}")
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    run_all()
