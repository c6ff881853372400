"""``neurosim similarity``."""

from pathlib import Path

import click

from neurosim.cli import _options


@click.command(short_help="Score a population's similarity to macaque V1.")
@click.argument("model")
@_options.output_folder
@_options.settings
@click.option(
    "--ppd",
    type=click.FloatRange(1, 1e12),
    help="Pixels per degree, unless the model was made with its own.",
)
@click.option(
    "--seed", type=_options.Whole(min=0), default=0, show_default=True, help="Of the resampling."
)
@_options.imports
def similarity(
    model: str, output: Path, settings: tuple[str, ...], ppd: float | None, seed: int
) -> None:
    """Record MODEL with gratings, and write DIR/similarity.png and DIR/similarity.nc.

    MODEL is macaque-v1, which takes --set n=1000, --set seed=0 and --set edition=2; a saved
    population; or file.py:Name, which may be a PyTorch module with --set layer=NAME.
    """
    import functools

    from neurosim import protocols
    from neurosim.cells.v1._macaque_v1 import macaque_v1
    from neurosim.io._named_models import find_model, parse_settings
    from neurosim.viz._result_folders import check_similarity, write_similarity

    ours = functools.partial(macaque_v1, n=1000, ppd=ppd or 32)
    found = find_model(model, {"macaque-v1": ours}, parse_settings(settings))
    check_similarity(output)
    result = protocols.macaque_similarity(found, ppd=ppd, seed=seed)
    if result["score"].isnull():
        reason = result["reason"][result["similarity"].isnull()].values[0]
        raise ValueError(f"{model} has no score: {reason}")
    write_similarity(result, output)
    score, flat = float(result["score"]), float(result["flat_score"])
    _options.say(f"Similarity to macaque V1: {score:.3f}; a flat histogram scores {flat:.2f}")
    _options.say(f"Wrote {output / 'similarity.png'} and {output / 'similarity.nc'}")
