"""``neurosim compare``."""

from pathlib import Path
from typing import Any

import click

from neurosim.cli import _options


@click.command(short_help="Test whether a mechanism improves a model.")
@click.argument("model", metavar="WITH")
@click.argument("baseline", metavar="WITHOUT")
@click.argument("data", metavar="DATA_DIR", type=_options.PATH)
@_options.output_folder
@click.option(
    "--truth", metavar="DIR", type=_options.PATH, help="Ground truth for a plain folder of images."
)
@click.option(
    "--split", multiple=True, help="Of BSDS: train, val or test. Repeatable; all by default."
)
@click.option(
    "--measure",
    default="performance",
    show_default=True,
    help="performance, f or mcc, at each image's best threshold; or file.py:function, which is "
    "called with a model, an image and its truth.",
)
@_options.tolerance("window")
@click.option("--absolute", is_flag=True, help="Test differences, not relative improvements.")
@click.option("--hypothesis", help="What is being tested, for the record.")
@_options.settings
@_options.as_json
@_options.scheduler
@_options.imports
def compare(
    model: str,
    baseline: str,
    data: Path,
    output: Path,
    truth: Path | None,
    split: tuple[str, ...],
    measure: str,
    tolerance: Any,
    absolute: bool,
    hypothesis: str | None,
    settings: tuple[str, ...],
    as_json: bool,
    scheduler: str | None,
) -> None:
    """Score the models WITH and WITHOUT a mechanism on every image, and test the improvement.

    Models are as for the contours command. DATA_DIR holds BSDS or RuG, or images to go with
    --truth. A setting applies to both models, or to one if it is written as with.k=2 or
    without.k=0. Running again with the same DIR resumes an interrupted run.
    """
    from neurosim import contours, hypotheses
    from neurosim.contours._models import MODELS
    from neurosim.core._wiring import sees_colour
    from neurosim.io._datasets import files_of, open_dataset
    from neurosim.io._named_models import find_in_file, find_models, parse_settings
    from neurosim.viz._result_folders import check_comparison, write_comparison

    names = {"with": model, "without": baseline}
    models = list(find_models(names, MODELS, parse_settings(settings)).values())
    is_custom = ".py:" in measure.lower()
    if is_custom:
        function = find_in_file(measure)
    else:
        function = contours.Measure(tolerance=tolerance).replace(score=measure.lower())
    in_colour = any(map(sees_colour, models))
    dataset = open_dataset(data, truth, split, in_colour, needs_truth=not is_custom)
    check_comparison(output, files_of(dataset))
    with _options.connect(scheduler) as client:
        result = hypotheses.compare(
            models[0],
            models[1],
            dataset,
            function,
            hypothesis=hypothesis or _claim(names, settings),
            relative=not absolute,
            cache=output / "cache",
            client=client,
        )
    write_comparison(result, output)
    figures = {str(name): result[name].item() for name in result if not result[name].ndim}
    low, high = result["interval"].values
    if as_json:
        _options.say_json(figures | {"interval": [low, high]})
        return
    _options.say(
        "Hypothesis: {hypothesis}\nVerdict: {verdict}\n"
        "mean {kind} {mean:.4g} (95% interval {low:.4g} to {high:.4g}), SD {sd:.4g}\n"
        "t = {t:.2f}, one-sided p = {p:.2g}; {wins} wins, {losses} losses, {ties} ties, "
        "{undefined} left out\n"
        "Wrote the scores and the box plot to {output}".format(
            **figures,
            hypothesis=result.attrs["hypothesis"],
            kind=result["improvement"].attrs["long_name"],
            low=low,
            high=high,
            output=output,
        )
    )


def _claim(names: dict[str, str], settings: tuple[str, ...]) -> str:
    """Name the two models, each with the settings that are its alone."""
    described = []
    for side, name in names.items():
        own = [each.partition(".")[2] for each in settings if each.lower().startswith(f"{side}.")]
        described.append(f"{name} ({', '.join(own)})" if own else name)
    return " does better than ".join(described)
