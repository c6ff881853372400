"""Print the oldest version of each dependency that pyproject.toml allows, as pins for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
optional = project["optional-dependencies"]
extras = [optional[name] for name in ("dask", "decoding", "nwb", "pyramids", "test", "video")]
for group in [project["dependencies"], *extras]:
    for requirement in group:
        if ">=" not in requirement:
            raise SystemExit(f"{requirement} needs a minimum version in pyproject.toml")
        print(requirement.replace(">=", "=="))
