"""``neurosim evaluate``."""

import warnings
from pathlib import Path
from typing import Any

import click

from neurosim.cli import _options


@click.command(short_help="Score contour maps with the Berkeley benchmark.")
@click.argument("maps", metavar="MAPS_DIR", type=_options.PATH)
@click.argument("truths", metavar="TRUTH_DIR", type=_options.PATH)
@click.option(
    "--thresholds",
    type=click.IntRange(1, 10_000),
    default=99,
    show_default=True,
    help="How many to try.",
)
@_options.tolerance("berkeley")
@_options.as_json
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    type=_options.FOLDER,
    help="Also write every score, the precision-recall plot, and overlays.",
)
@_options.scheduler
def evaluate(
    maps: Path,
    truths: Path,
    thresholds: int,
    tolerance: Any,
    as_json: bool,
    output: Path | None,
    scheduler: str | None,
) -> None:
    """Print the ODS, OIS and AP of the maps in MAPS_DIR, which are bright on the contours.

    TRUTH_DIR has a file of the same stem for each: BSDS .mat files, or two-level images.
    """
    from neurosim import contours, io
    from neurosim.io._datasets import files_of

    found, drawn = io.read_images(maps), io.read_truths(truths)
    if output:
        from neurosim.viz._result_folders import check_evaluation, write_evaluation

        check_evaluation(output, found, files_of(found) + files_of(drawn))
    with _options.connect(scheduler) as client, warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        result = contours.evaluate(found, drawn, thresholds, tolerance=tolerance, client=client)
        if output:
            write_evaluation(result, found, drawn, output)
    for note in dict.fromkeys(str(each.message) for each in notes):
        _options.complain(note, "note")
    figures = {name: float(result[name]) for name in ("ods", "ois", "ap")}
    if as_json:
        per_image = dict(
            zip(result["image"].values.tolist(), result["image_f"].values.tolist(), strict=True)
        )
        more = {
            "ods_threshold": float(result["ods_threshold"]),
            "tolerance": tolerance,
            "image_f": per_image,
        }
        _options.say_json(figures | more)
    else:
        scores = "  ".join(f"{name.upper()} {value:.4f}" for name, value in figures.items())
        click.echo(f"{scores}  ({result.sizes['image']} images, {tolerance} tolerance)")
