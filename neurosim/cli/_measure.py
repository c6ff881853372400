"""``neurosim measure``."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

import click

from neurosim.cli import _options
from neurosim.cli._options import POSITIVE, TIME_UNITS


def _intervals(_context: Any, _option: Any, given: tuple[str, ...]) -> Any:
    if not given:
        return None
    try:
        pairs = [each.split(":") for each in given if each != "none"]
        return [(float(start or "-inf"), float(stop or "inf")) for start, stop in pairs]
    except ValueError:
        raise click.BadParameter("give seconds as FROM:TO, such as 20:36.") from None


def _blank(_context: Any, _option: Any, given: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in each for each in given):
        raise click.BadParameter("give a column and its value, such as direction=-1.")
    return dict(each.split("=", 1) for each in given)


@click.command(short_help="Measure every unit of a recording, and write a table and a report.")
@click.argument("spikes", type=_options.PATH)
@click.argument("trials", type=_options.PATH)
@_options.output_folder
@click.option("--duration", type=POSITIVE, help="Seconds of each trial, if TRIALS does not say.")
@click.option(
    "--before",
    type=click.FloatRange(0, 1e12),
    help="Seconds of baseline before each onset. By default half the interval between trials, up "
    "to 0.5 for spikes and 1 for traces.",
)
@click.option("--window", type=(float, float), metavar="FROM TO", help="Seconds of the response.")
@click.option(
    "--exclude",
    multiple=True,
    metavar="FROM:TO",
    callback=_intervals,
    help="Seconds that were not observed; none says that all were. Repeatable.",
)
@click.option("--stimulus", multiple=True, help="A column that describes the stimulus. Repeatable.")
@click.option("--state", multiple=True, help="A column such as running, or none. Repeatable.")
@click.option(
    "--blank",
    multiple=True,
    metavar="COLUMN=VALUE",
    callback=_blank,
    help="What marks the trials without a stimulus, which then give the spontaneous rate.",
)
@click.option("--temporal-frequency", type=POSITIVE, help="Of a drifting grating, for F1/F0.")
@click.option("--onset", help="The column of TRIALS that has the onsets, if its name does not say.")
@click.option(
    "--table",
    help="Of TRIALS, if it is an NWB file with several. By default trials, or else gratings.",
)
@click.option("--trials-sheet", help="Of TRIALS, if it is a workbook with several.")
@click.option("--time-units", type=TIME_UNITS, help="Of SPIKES, and of TRIALS unless it says.")
@click.option("--onset-units", type=TIME_UNITS, help="Of TRIALS, if they differ from those.")
@click.option("--variable", multiple=True, help="Of SPIKES, if it has several. Repeatable.")
@click.option("--by", multiple=True, help="What tells the units of SPIKES apart, or none.")
@click.option("--sheet", help="Of SPIKES, if it is a workbook with several.")
@click.option("--sample-rate", type=POSITIVE, help="In hertz, if SPIKES are sample numbers.")
@click.option("--label", multiple=True, help="Keep only the units so labelled, such as good.")
@click.option("--curated", is_flag=True, help="Take only the curator's labels in a Phy folder.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of text tables.")
@click.option("--frame-rate", type=POSITIVE, help="In hertz, if SPIKES are traces of calcium.")
@click.option("--start", type=float, default=0.0, help="The time of their first frame, in seconds.")
def measure(
    spikes: Path,
    trials: Path,
    output: Path,
    duration: float | None,
    before: float | None,
    window: tuple[float, float] | None,
    exclude: Any,
    stimulus: tuple[str, ...],
    state: tuple[str, ...],
    temporal_frequency: float | None,
    onset: str | None,
    table: str | None,
    trials_sheet: str | None,
    onset_units: str | None,
    decimal: str | None,
    frame_rate: float | None,
    start: float,
    blank: dict[str, str],
    **layout: Any,
) -> None:
    """Measure each unit in SPIKES, and write DIR/report.html, DIR/units.csv and DIR/results.nc.

    SPIKES are times in NWB, a Phy folder, or a MATLAB, NumPy or text file; or calcium traces in a
    suite2p folder, NWB, or with --frame-rate a matrix or a table. TRIALS has a row for each trial,
    with its onset and its conditions. It may be the same NWB file.
    """
    from neurosim.analysis.spikes._spike_times import Trains
    from neurosim.analysis.summary._table import design_of
    from neurosim.io.spikes._nwb import is_nwb
    from neurosim.io.spikes._sessions import Session, read_recording, read_schedule
    from neurosim.plumbing._rules import in_flags
    from neurosim.viz._unit_report import check_unit_folder, write_units

    check_unit_folder(output, [spikes, trials])
    layout = _options.spike_layout(layout)
    notes: list[str] = []

    def note(message: Any, *_: Any, **__: Any) -> None:
        is_of_spikes = str(message).startswith(f"{spikes}: ")
        text = str(in_flags(message, by="by" if is_of_spikes else "stimulus", states="state"))
        text = text.replace(" blank=", " --blank")
        if text not in notes:
            notes.append(text)
            _options.complain(text, "warning")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = note
        try:
            trials.stat()
            units = onset_units or (None if is_nwb(trials) else layout.get("time_units"))
            whole = read_recording(spikes, frame_rate, start, decimal=decimal, **layout)
            schedule = read_schedule(
                trials,
                duration,
                before,
                not isinstance(whole, Trains),
                onset,
                table=table,
                sheet=trials_sheet,
                time_units=units,
                decimal=decimal,
            )
            session = Session.of(whole, schedule, exclude)
        except ValueError as error:
            message = str(in_flags(error))
            if "clocks" in message or "units of the onsets" in message:
                message += "; --time-units and --onset-units say those"
            raise ValueError(message) from None
        try:
            first_unit = session.recording(slice(1))
            design = design_of(
                first_unit,
                window,
                _columns(stimulus),
                [] if state == ("none",) else _columns(state),
                _as_values(blank, first_unit.labels) or None,
                temporal_frequency,
            )
        except ValueError as error:
            raise in_flags(error, by="stimulus", states="state") from None
        summary = write_units(session, design, spikes.resolve().name, notes, output)
    _options.say(summary)
    _options.say(
        f"Wrote {output / 'report.html'}, {output / 'units.csv'} and {output / 'results.nc'}"
    )


def _columns(headings: tuple[str, ...]) -> list[str] | None:
    """Name columns as the table of trials does, however their headings were typed."""
    from neurosim.analysis.spikes._schedule import column_name

    return [column_name(each) for each in headings] or None


def _as_values(texts: dict[str, str], trials: Any) -> dict[str, Any]:
    """Turn what was typed for each column into a value of that column's type."""
    from neurosim.analysis.spikes._schedule import column_name

    values: dict[str, Any] = {}
    for heading, text in texts.items():
        name = column_name(heading)
        values[name] = text
        if name in trials.coords and trials[name].dtype.kind in "biuf":
            number = {"true": "1", "false": "0", "": "nan"}.get(text.lower(), text)
            with contextlib.suppress(ValueError):  # it then matches no trial, which is reported
                values[name] = float(number)
    return values
