"""``neurosim contours``."""

from pathlib import Path

import click

from neurosim.cli import _options


@click.command(short_help="Find the contours in images.")
@click.argument("inputs", nargs=-1, required=True, metavar="IMAGE_OR_FOLDER...", type=_options.PATH)
@_options.output_folder
@click.option(
    "--model",
    default="lateral",
    show_default=True,
    help="lateral, colour, push-pull, corf, gabor, gabor-energy, gabor-inhibition, "
    "gabor-energy-inhibition or canny; a saved network; or file.py:Name.",
)
@_options.settings
@click.option(
    "--detail",
    default=1.0,
    show_default=True,
    help="Above 1 finds finer contours, and below 1 only coarser ones. Try 2 or 0.5.",
)
@click.option("--overlay", is_flag=True, help="Draw the contours over the image, in magenta.")
@click.option(
    "--soft",
    is_flag=True,
    help="Write the thinned strength; unless it is a probability, scaled to its peak.",
)
@click.option(
    "--zeta", type=float, help="The fraction of ridge pixels that start a contour.  [default: 0.1]"
)
@click.option(
    "--threshold", type=float, help="The response that starts a contour, in place of --zeta."
)
@click.option(
    "--ground", default=1.0, show_default=True, help="The luminance behind transparent pixels."
)
@_options.max_pixels
@_options.imports
def contours(
    inputs: tuple[Path, ...],
    output: Path,
    model: str,
    settings: tuple[str, ...],
    detail: float,
    overlay: bool,
    soft: bool,
    zeta: float | None,
    threshold: float | None,
    ground: float,
    max_pixels: int,
) -> int:
    """Write the contours of each image, white on black and at its size, to DIR/<stem>.png.

    A file that cannot be read is named, the rest are finished, and the exit code is 1.
    """
    from neurosim.contours._detect import DETAIL, ZETA
    from neurosim.contours._models import MODELS
    from neurosim.contours._thinning import check_thresholds
    from neurosim.io._contour_files import earlier_pictures, write_contours
    from neurosim.io._folders import find_images
    from neurosim.io._named_models import find_model, parse_settings

    if soft + (zeta is not None) + (threshold is not None) > 1:
        raise click.UsageError("give only one of --soft, --zeta and --threshold")
    zeta = ZETA if zeta is None and threshold is None else zeta
    check_thresholds("contours", threshold, zeta)
    DETAIL.check("--detail", detail)
    network = find_model(model, MODELS, parse_settings(settings))
    images, others = find_images(inputs)
    earlier = earlier_pictures(images, output) - set(inputs)
    images = [path for path in images if path not in earlier]
    for path in others:
        why = "is a folder within a folder" if path.is_dir() else "is not named as an image"
        _options.complain(f"{path} {why}", "skipped")
    thresholds = None if soft else {"threshold": threshold, "zeta": zeta}
    written, failures = [], 0
    reading = {"ground": ground, "max_pixels": max_pixels}
    for outcome in write_contours(
        network, images, output, thresholds, detail=detail, overlaid=overlay, **reading
    ):
        written += outcome.written
        if outcome.note:
            _options.complain(outcome.note, "note")
        if outcome.problem:
            _options.complain(outcome.problem)
            failures += 1
    if len(written) == 1:
        _options.say(f"Wrote {written[0]}")
    elif written:
        _options.say(f"Wrote {len(written)} pictures to {output}")
    return 1 if failures else 0
