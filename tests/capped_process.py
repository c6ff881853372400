"""The process behind the fixture ``capped``."""

import json
import signal
import sys
import warnings
from pathlib import Path


def main():
    import resource

    import psutil

    setup, statements, memory, seconds, report = json.load(sys.stdin)
    names = {"Path": Path}
    exec(f"import numpy as np, xarray as xr, neurosim as ns\n{setup}", names)
    limit = psutil.Process().memory_info().vms + memory
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", DeprecationWarning)  # old dependencies warn of one another
    with Path(report).open("w", buffering=1) as outcomes:
        print("ready", file=outcomes)
        for statement in statements:
            # With no handler the signal ends the process, even within compiled code.
            signal.setitimer(signal.ITIMER_PROF, seconds)
            try:
                exec(statement, dict(names))
                outcome = None, ""
            except (Exception, SystemExit) as error:
                outcome = type(error).__name__, str(error)
            signal.setitimer(signal.ITIMER_PROF, 0)
            print(json.dumps(outcome), file=outcomes)


if __name__ == "__main__":
    main()
