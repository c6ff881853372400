"""``neurosim fit``."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

import click

from neurosim.cli import _options
from neurosim.cli._options import POSITIVE, TIME_UNITS

_UNFINISHED = ".unfinished-fits"  # the folder from which an interrupted run resumes


@click.command(short_help="Fit model cells to recorded neurons, and write a report.")
@click.argument("stimulus", type=_options.PATH)
@click.argument("spikes", type=_options.PATH)
@_options.output_folder
@click.option(
    "--model",
    "models",
    multiple=True,
    default=["centre-surround"],
    show_default=True,
    help="Or gabor, linear, subunits, v1-bank, a cell with --free, or a population with --readout. "
    "Repeat it to compare several.",
)
@click.option("--readout", is_flag=True, help="Weigh the members of a population for each neuron.")
@click.option(
    "--free", multiple=True, metavar="NAME", help="A cell's parameter to fit. Repeatable."
)
@_options.settings
@click.option("--frame-rate", type=POSITIVE, help="In hertz, if STIMULUS does not say.")
@click.option("--onsets", type=_options.PATH, help="A file of each frame's onset, in seconds.")
@click.option("--onset-units", type=TIME_UNITS, help="If not seconds.")
@click.option("--variable", multiple=True, help="Of SPIKES, if it has several. Repeatable.")
@click.option(
    "--by",
    multiple=True,
    help="What tells the trains of SPIKES apart: unit, trial, a column, or none. Repeatable.",
)
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of SPIKES.")
@click.option("--sheet", help="Of SPIKES, if it is a workbook with several.")
@click.option("--time-units", type=TIME_UNITS, help="Of SPIKES.")
@click.option("--sample-rate", type=POSITIVE, help="In hertz, if SPIKES are sample numbers.")
@click.option("--label", multiple=True, help="Keep only the units so labelled, such as good.")
@click.option("--memory", type=POSITIVE, help="Seconds of time course to fit; by default 0.25.")
@click.option("--duration", type=POSITIVE, help="Seconds of each count, for still images.")
@click.option(
    "--groups",
    metavar="LABELS",
    help="Each frame's scene, which is held out whole: a file, or a name in STIMULUS or SPIKES.",
)
@click.option("--folds", type=click.IntRange(2), help="Score on every frame, in so many folds.")
@click.option("--ppd", type=POSITIVE, help="Pixels per degree, which adds sizes in degrees.")
@_options.scheduler
@_options.imports
def fit(
    stimulus: Path,
    spikes: Path,
    output: Path,
    models: tuple[str, ...],
    readout: bool,
    free: tuple[str, ...],
    settings: tuple[str, ...],
    frame_rate: float | None,
    onsets: Path | None,
    onset_units: str | None,
    memory: float | None,
    duration: float | None,
    groups: str | None,
    folds: int | None,
    ppd: float | None,
    scheduler: str | None,
    **layout: Any,
) -> None:
    """Fit each neuron in SPIKES, and write DIR/report.html, DIR/results.nc and DIR/model.json.

    STIMULUS is a video, a TIFF stack, a folder of frames, a .npy of (time, y, x), a .mat of
    (y, x, time), or a saved .nc.
    SPIKES are times on the clock of its frames, in NWB, a Phy folder, or a MATLAB, NumPy or text
    file; or one response for each frame, in a .npy or a saved .nc.

    With --duration, or for a readout of frames that have no times, STIMULUS is still images.
    SPIKES is then a table of image by neuron, in a MATLAB, NumPy, text or Excel file or a .nc.

    With --free, a model is a cell as for characterize. A run that is interrupted resumes.
    """
    from neurosim import fitting
    from neurosim.fitting._files import read_counts, read_stimulus
    from neurosim.fitting._readout_fits import V1_BANK
    from neurosim.fitting._still_files import is_untimed, read_groups, read_stills
    from neurosim.viz._fit_report import check_fit_folder, comparison_rows, write_fits

    free = tuple(name.strip() for name in ",".join(free).split(",")) if free else ()
    kinds, cells = _find_models(models, settings, bool(free), readout)
    others = map(Path, filter(None, [onsets, groups, *cells]))
    check_fit_folder(output, [stimulus, spikes, *others])

    with warnings.catch_warnings(), _options.connect(scheduler) as client:
        warnings.simplefilter("default", RuntimeWarning)
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _options.complain(str(message), "warning")
        layout = _options.spike_layout(layout)
        may_be_still = (duration or readout or V1_BANK in models) and not (frame_rate or onsets)
        if may_be_still and is_untimed(stimulus):
            movie, counts = read_stills(stimulus, spikes, ppd, groups, **layout)
            _options.say(f"{stimulus.name} is taken as still images.")
        else:
            movie = read_stimulus(stimulus, frame_rate, onsets, ppd, onset_units)
            counts = read_counts(spikes, movie, **layout)
        is_one = len(kinds) == 1 and set(counts.dims) <= {*movie.dims, "trial"}
        cache = None if is_one else output / _UNFINISHED
        model = kinds if len(kinds) > 1 else next(iter(kinds.values()))
        found = fitting.fit(
            model,
            movie,
            counts,
            readout=readout,
            free=free,
            memory=memory,
            duration=duration,
            groups=groups and read_groups(groups, movie, counts, [stimulus, spikes]),
            folds=folds,
            client=client,
            cache=cache,
        )
        write_fits(found, spikes.name, output, client)
    if cache is not None:
        _remove_cache(cache)
    for line in repr(found).splitlines():
        _options.say(line)
    for pair, value, interval in comparison_rows(found):
        _options.say(f"{pair}: {value} in correlation ({interval})")
    _options.say(
        f"Wrote {output / 'report.html'}, {output / 'results.nc'} and {output / 'model.json'}"
    )


def _find_models(
    models: tuple[str, ...], settings: tuple[str, ...], has_free: bool, readout: bool
) -> tuple[dict[str, Any], list[str]]:
    """Return each --model by its label, and those arguments that were cells or populations."""
    from neurosim.cells._catalogue import CELLS
    from neurosim.core._model_json import to_json
    from neurosim.fitting._fit import NAMES
    from neurosim.io._named_models import find_models, parse_settings
    from neurosim.plumbing._rules import unknown_name

    # A name such as gabor is both a model and a cell. With --free, it means the cell.
    named = [each for each in models if each in NAMES and not (each in CELLS and has_free)]
    cells = [each for each in models if each not in named]
    for each in cells:
        if each not in CELLS and each.replace("-", "").isalpha() and not Path(each).exists():
            raise ValueError(unknown_name("neurosim fit", "model", each, [*NAMES, *CELLS]))
    if settings and not cells:
        raise ValueError("--set applies to a cell, and a named model finds its own start")
    kinds: dict[str, Any] = {each: each for each in named}
    kinds |= find_models(cells, CELLS, parse_settings(settings))
    if readout:
        for name in kinds.keys() - set(named):
            try:
                to_json(kinds[name])  # now, and not after a long fit
            except TypeError as error:
                advice = f"so read out {name} from Python, with neurosim.fit"
                raise TypeError(f"{error}; {advice}") from None
    return kinds, cells


def _remove_cache(folder: Path) -> None:
    """Delete the fits that were kept for resuming, and their folder if it holds nothing else."""
    with contextlib.suppress(OSError):
        for path in folder.glob(f"fit-{'?' * 32}.*"):
            path.unlink()
        folder.rmdir()
