"""``neurosim segment``."""

from pathlib import Path

import click

from neurosim.cli import _options


@click.command(short_help="Divide an image into regions of like texture.")
@click.argument("image", type=_options.PATH)
@click.option("-k", "k", required=True, type=click.IntRange(1, 256), help="The number of regions.")
@click.option(
    "-o",
    "--output",
    default=".",
    metavar="DIR",
    type=_options.FOLDER,
    help="The folder to write to; by default the current one.",
)
@click.option(
    "--model",
    default="dot-pattern",
    show_default=True,
    help="dot-pattern, grating, gabor-energy or cooccurrence; a saved network; or file.py:Name.",
)
@_options.settings
@click.option(
    "--truth", type=_options.PATH, help="An image with one shade per true region, to score against."
)
@click.option(
    "--seed", type=_options.Whole(min=0), default=0, show_default=True, help="Of K-means."
)
@_options.max_pixels
@_options.imports
def segment(
    image: Path,
    k: int,
    output: Path,
    model: str,
    settings: tuple[str, ...],
    truth: Path | None,
    seed: int,
    max_pixels: int,
) -> None:
    """Cluster the pixels of IMAGE by texture, and write DIR/<stem>-regions.png, a shade each."""
    import functools

    from neurosim import texture
    from neurosim.core._wiring import sees_colour
    from neurosim.io._images import read_image
    from neurosim.io._named_models import find_model, parse_settings
    from neurosim.io._region_files import check_regions, write_regions
    from neurosim.texture._features import BANKS, COOCCURRENCE

    path = output / f"{image.stem}-regions.png"
    check_regions(path, [image, truth] if truth else [image])
    known = None
    if truth is not None:
        known = read_image(truth, max_pixels=max_pixels)
        shape = read_image(image, max_pixels=max_pixels).shape
        if known.shape != shape:
            raise ValueError(f"{image} has shape {shape}, and {truth} {known.shape}")
    parameters = parse_settings(settings)
    by_matrix = model.lower().replace("-", "") == COOCCURRENCE
    if by_matrix:
        features = texture.features(
            COOCCURRENCE, read_image(image, max_pixels=max_pixels), **parameters
        )
    else:
        cells = find_model(
            model, {name: functools.partial(texture.bank, name) for name in BANKS}, parameters
        )
        features = texture.features(
            cells, read_image(image, colour=sees_colour(cells), max_pixels=max_pixels)
        )
    regions = texture.segment(features, k, standardize=by_matrix, seed=seed)
    write_regions(path, regions.values, k)
    _options.say(f"Wrote {path}")
    if regions.max() + 1 < k:
        _options.complain(
            f"the features tell only {int(regions.max()) + 1} region(s) apart", "note"
        )
    if known is not None:
        click.echo(f"Misclassified: {texture.misclassified(regions, known):.2%}")
