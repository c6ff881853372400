"""``neurosim characterize``."""

from pathlib import Path
from typing import Any

import click

from neurosim.cli import _options


@click.command(short_help="Put model cells under the electrode, and write a report.")
@click.argument("models", nargs=-1, required=True, metavar="MODEL...")
@_options.output_folder
@_options.settings
@click.option(
    "--ppd",
    type=_options.POSITIVE,
    help="Pixels per degree, which adds measures in degrees.",
)
@click.option(
    "--frames",
    type=_options.Whole(min=2),
    help="Of noise, for the receptive field; by default up to 20000.",
)
@click.option(
    "--seed", type=_options.Whole(min=0), default=0, show_default=True, help="Of that noise."
)
@click.option("--stimulus", help="In place of gratings: a generator's name, or file.py:function.")
@click.option(
    "--phenomenon", "phenomena", multiple=True, help="Judge only this one; may be repeated."
)
@_options.scheduler
@_options.imports
def characterize(
    models: tuple[str, ...],
    output: Path,
    settings: tuple[str, ...],
    ppd: float | None,
    frames: int | None,
    seed: int,
    stimulus: str | None,
    phenomena: tuple[str, ...],
    scheduler: str | None,
) -> None:
    """Run every protocol on each MODEL, and write DIR/report.html and DIR/results.nc.

    A MODEL is lgn, corf, push-pull, gabor, gabor-energy, inhibited, normalized, linked, v1,
    v1-steep, v1-circuit, spot, dot-pattern, grating, parvo, magno, space-time-gabor or
    motion-energy; a saved network; or file.py:Name. The models v1-steep and v1-circuit were tuned
    to these phenomena, so their scores are no test of them.

    Several are shown side by side. A setting applies to all of them, or to one if it is written
    as corf.sigma=3. A model named twice is corf and corf-2.
    """
    from neurosim import protocols
    from neurosim.cells._catalogue import CELLS
    from neurosim.io._named_models import find_in_file, find_models, parse_settings
    from neurosim.viz._result_folders import check_characterization, write_characterization

    given = parse_settings(settings)
    for name in [each for each in given if ppd and each.endswith(("_deg", "_cpd"))]:
        owner, dot, _ = name.rpartition(".")
        given.setdefault(f"{owner}{dot}ppd", ppd)
    found = find_models(models, CELLS, given)
    check_characterization(output)
    chosen: dict[str, Any] = {"phenomena": phenomena or None}
    if stimulus:
        chosen["stimulus"] = find_in_file(stimulus) if ".py:" in stimulus else stimulus
    with _options.connect(scheduler) as client:
        results = protocols.characterize(
            found, frames=frames, seed=seed, ppd=ppd, client=client, **chosen
        )
    write_characterization(results, found, output)
    _options.say(f"Wrote {output / 'report.html'} and {output / 'results.nc'}")
