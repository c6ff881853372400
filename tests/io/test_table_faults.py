"""No table merges neurons, loses rows or hides an error. In the samples, ⏎ ends a line."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

import neurosim as ns
from neurosim.io import read_responses, read_spikes, read_traces, read_trials

#: Made by openpyxl, and computed and saved by LibreOffice. stored-zero.xlsx is XlsxWriter's.
WORKBOOKS = Path(__file__).parents[1] / "fixtures/workbooks"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text.replace("⏎", "\n") + "\n", encoding="utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(rows, merged=(), formats=None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        for cell, code in (formats or {}).items():
            book.active[cell].number_format = code
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save


def trains(spikes, dim="unit"):
    return {each[dim].item(): each.dropna("spike").values.tolist() for each in spikes}


def test_units_that_are_numbered_afresh_on_each_channel_stay_apart(saved, run, tmp_path):
    path = saved("Channel,Unit,Time (s)⏎1,1,0.1⏎2,1,0.2⏎2,2,0.3⏎1,1,0.4")
    with pytest.raises(ValueError, match=r"by=\['Channel', 'Unit'\].*by=\['Unit'\]"):
        read_spikes(path)
    assert "--by 'Channel' --by 'Unit' if" in run("measure", path, path, "-o", tmp_path / "out")[2]
    spikes = read_spikes(path, by=["Channel", "Unit"])
    assert trains(spikes) == {"1/1": [0.1, 0.4], "2/1": [0.2], "2/2": [0.3]}
    assert (spikes.channel.values.tolist(), spikes.file_unit.values.tolist()) == (
        [1, 2, 2],
        [1, 1, 2],
    )
    assert trains(read_spikes(path, by="Unit")) == {1: [0.1, 0.2, 0.4], 2: [0.3]}


def test_trials_that_are_numbered_afresh_for_each_stimulus_stay_apart(saved):
    path = saved("Orientation (deg),Trial,Time (s)⏎0,1,0.1⏎90,1,0.2⏎90,3,0.3⏎90,3,0.4")
    with pytest.warns(UserWarning, match=r"Trial \[2\] has no rows"):
        spikes = read_spikes(path)
    assert trains(spikes, "trial") == {0: [0.1], 1: [0.2], 2: [], 3: [0.3, 0.4]}
    rates = ns.analysis.spike_responses(spikes, (0, 1), by="orientation").response
    assert rates.to_series().to_dict() == {0: 1, 90: 1}


@pytest.mark.parametrize(
    "text",
    [
        "Unit,Channel,Time (s)⏎1,7,0.1⏎2,7,0.2⏎1,7,0.3",
        "Unit,Amplitude,Time (s)⏎1,70,0.1⏎2,70,0.2⏎1,82,0.3",
        "Unit,Time (s),Remarks⏎1,0.1,⏎2,0.2,⏎1,0.3,noisy",
        "Unit,Time (s)⏎1,0.1⏎Unit,Time (s)⏎2,0.2⏎\ufeffUnit,Time (s)⏎1,0.3",
        "Unit,Time (s)⏎1,0.1⏎,0.3⏎2,0.2",
        "Unit,Time⏎-,ms⏎1,100⏎2,200⏎1,300",
        "Unit,Time (s)⏎1,0.1 s⏎2,0.2 s⏎1.0,0.3 s",
        "Unit\tTime (s)⏎1\t0.1⏎\t\t\t\t⏎2\t0.2⏎1\t0.3",
        "```⏎% by MATLAB⏎Unit|Time (s)⏎# ms would be finer⏎1|0.1⏎2|0.2⏎1|0.3⏎```",
    ],
)
def test_what_tells_no_trains_apart_is_passed_over(saved, text):
    assert trains(read_spikes(saved(text))) == {1: [0.1, 0.3], 2: [0.2]}


@pytest.mark.parametrize("before", [0, 40_000])
@pytest.mark.parametrize(
    "names",
    [
        ("1.1", "1.10"),
        ("01", "1"),
        (123456789012345678, 123456789012345679),
        ("98765432109876543210", "98765432109876543211"),
        ("unit 1234", "unit 12345"),
    ],
)
def test_identifiers_that_differ_as_text_stay_apart(saved, names, before):
    earlier = "".join(f"7,{n / 8}⏎" for n in range(before))
    spikes = read_spikes(saved(f"Unit,Time (s)⏎{earlier}{names[0]},0.5⏎{names[1]},0.25"))
    assert [spikes.sel(unit=name)[0] for name in names] == [0.5, 0.25]
    if not before:
        rows = f"{names[0]},0,1⏎{names[0]},90,2⏎{names[1]},0,3⏎{names[1]},90,4"
        assert read_responses(saved(f"cell,ori,rate⏎{rows}")).sel(cell=names[1], ori=0) == 3
        trials = read_trials(saved(f"onset,image_id⏎1,{names[0]}⏎2,{names[1]}"))
        assert tuple(trials.image_id.values) == names


def test_accents_and_spaces_that_look_the_same_are_the_same(saved):
    path = saved("Unit,Time (s)⏎café a,0.1⏎cafe\u0301\xa0a,\xa00.2")
    assert trains(read_spikes(path)) == {"café a": [0.1, 0.2]}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_spikes, "Unit,Time (s)⏎a,0.1⏎A,0.2", "line 3 has 'A'.*apart from 'a'"),
        (read_trials, "Eye,Onset⏎left,1⏎Left,2", "line 3 has 'Left'"),
        (read_responses, "cell,ori,rate⏎a,0,1⏎a,9,1⏎A,0,1⏎A,9,1", "line 4 has 'A'"),
        (read_spikes, "Unit,Time (s)⏎a,0.1⏎b,⏎b,n/a⏎a,0.3", "line 3 has no value.*2 such rows"),
        (read_spikes, "Unit,Time (s)⏎a,0.1⏎a,\xa0", "line 3 has no value for time"),
        (read_spikes, "Unit,Eye,Time (s)⏎1,L,0.1⏎1,R,0.2", "differ in Eye.*by="),
        (read_spikes, "Unit,Time (s)⏎a,0.1⏎#3,0.2", "line 3 starts with '#3'"),
        (read_spikes, "Time (s)⏎0.1⏎Time (s)⏎0.2", "line 3 repeats the heading"),
        (read_spikes, ",Time (s)⏎1,0.1⏎2,0.2⏎1,0.3", "line 2.*without a heading"),
        (read_spikes, 'Unit,Time (s),Note⏎a,0.1,"⏎b,0.2,"⏎a,0.3,', "line 2 opens a quotation"),
        (read_trials, "Onset,Size⏎1,2⏎2,ca. 4⏎3,8", "line 3 has 'ca. 4'.*as text"),
        (read_spikes, "Trial,Time (s)⏎1,0.1⏎Trial,Time (s)⏎1,0.2", "line 3 repeats the heading"),
        (read_trials, "Onset,Size⏎1,2⏎2,#N/A", "line 3.*#N/A.*blank"),
        (read_trials, "Onset,Size⏎1,2⏎2,4⏎3", "line 4.*cut short"),
        (read_responses, "ori,drug,rate⏎0,,1⏎9,,2⏎0,TTX,3⏎9,TTX,4", "text column drug"),
        (read_responses, "cell,ori,rate⏎Ed,0,1⏎Al,9,2⏎Max,0,3", "line 4 has 'Max'"),
    ],
)
def test_what_may_be_a_slip_gets_a_warning_with_its_line(saved, read, text, message):
    with pytest.warns(UserWarning, match=f"t.csv: .*{message}") as caught:
        read(saved(text))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_spikes, "Unit,Time (s)⏎a,0.1⏎b,0.2⏎Total,0.3", "line 4 has 'Total'"),
        (read_spikes, "Note,Unit,Time (s)⏎,1,0.1⏎,2,0.2⏎Mean,,0.15", "line 4 has 'Mean'"),
        (read_trials, "Trial,Onset⏎1,1⏎2,3⏎Total,4", "line 4 has 'Total'"),
        (read_spikes, "Unit,Time (s)⏎a,⏎b,0.2⏎a,0.3", "line 2 has no value for time"),
        (read_spikes, "Unit,Time (s)⏎a,n/a⏎b,0.2", "line 2 has no value for time"),
        (read_spikes, "Unit,Time (s)⏎a,\xa0⏎b,0.2", "line 2 has no value for time"),
        (read_spikes, "Unit,Time (s)⏎a,lost⏎b,0.2", "line 2 has 'lost' for time"),
        (read_spikes, "Unit,Time (s)⏎a,0.1⏎b,lost⏎a,0.2", "line 3 has 'lost' for time"),
        (read_spikes, "Unit,Time (s)⏎a,0.1⏎b,0.2⏎a,0.3⏎,0.4", "line 5 has no value for unit"),
        (read_spikes, "Unit,Time (s)⏎1,0.1⏎#REF!,0.2", "line 3 has '#REF!'"),
        (read_spikes, "Unit,Time (s)⏎a,0.1⏎#N/A,0.2", "line 3 has no value for unit, only #N/A"),
        (read_spikes, "Unit,Time (s)⏎1.23457E+17,0.1", "line 2.*rounded away"),
        (read_spikes, 'Unit,Time (s),Note⏎a,0.1,"two⏎lines"⏎a,x,', "line 4 has 'x'"),
        (read_spikes, "Unit;Time (ms)⏎1;950⏎1;1.250", "line 3 has '1.250'.*decimal="),
        (read_trials, "Onset,Size⏎1,2⏎2,#DIV/0!", "line 3 has '#DIV/0!'.*columns to take"),
        (read_trials, "Stim,Onset⏎a,1⏎b,lost", "line 3 has 'lost' for onset"),
        (read_traces, "time (s),a⏎0,1⏎1,lost", "line 3 has 'lost' for a"),
    ],
)
def test_an_error_names_its_line(saved, read, text, message):
    with pytest.raises(ValueError, match=f"t.csv: {message}"):
        read(saved(text))


@pytest.mark.parametrize(
    ("late", "message"),
    [
        ("1,0.5,7", "has 3 values"),
        ("1,,,7", "has 4 values"),
        ("1,x", "has 'x'"),
        ("1,inf", "has 'inf'"),
    ],
)
def test_a_fault_at_the_end_of_a_long_file_names_its_line(saved, late, message):
    rows = "".join(f"{n % 7},{n / 8}⏎" for n in range(30_000))
    with pytest.raises(ValueError, match=f"line 30003 {message}"):
        read_spikes(saved(f"A title⏎Unit,Time (s)⏎{rows}{late}"))


def test_the_decimal_mark_can_be_given_to_every_reader(saved):
    path = saved("Time (ms);Onset⏎950;950⏎1.250;1.250")
    assert read_spikes(path, by=[], decimal=",").values == pytest.approx([0.95, 1.25])
    assert read_trials(path, decimal=".").onset.values.tolist() == [950, 1.25]
    assert read_traces(path, decimal=",", delta_f=False).values.tolist() == [[950, 1250]]
    assert read_spikes(saved("0,25⏎1,5"), time_units="s", decimal=",").values.tolist() == [
        0.25,
        1.5,
    ]


def test_repeated_headings_lose_no_trials(saved):
    path = saved("Stim,Onset (s)⏎a,1⏎b,2⏎Stim,Onset (s)⏎a,3")
    assert read_trials(path).onset.values.tolist() == [1, 2, 3]


def test_a_trace_keeps_its_rows_of_nan(saved):
    rows = [f"{n / 8},{n / 4}" if n != 400 else "NaN,NaN" for n in range(500)]
    traces = read_traces(saved("⏎".join(["a,b", *rows, ",", ","])), frame_rate=1, delta_f=False)
    assert (traces.sizes["time"], traces.sel(unit="a", time=401)) == (500, 401 / 8)


def test_merged_cells_are_filled_down(saved, workbook):
    rows = [["Unit", "Time (s)"], ["a", 0.1], [None, 0.2], ["b", 0.3], ["a", 0.4], [None, 0.5]]
    spikes = read_spikes(workbook(rows, ["A2:A3", "A5:A6"]))
    assert trains(spikes) == {"a": [0.1, 0.2, 0.4, 0.5], "b": [0.3]}
    trials = read_trials(workbook([["Size", "Onset"], [2, 1], [None, 3], [None, 5]], ["A2:A3"]))
    np.testing.assert_array_equal(trials["size"], [2, 2, np.nan])
    nested = read_spikes(saved("Unit,Trial,Time (s)⏎a,1,0.1⏎,,0.2⏎,2,0.3⏎b,1,0.4⏎,2,0.5"))
    assert nested.count("spike").values.tolist() == [[2, 1], [1, 1]]


def test_a_percentage_under_a_heading_in_percent_keeps_its_size(saved, workbook):
    contrasts = [2, 5, 12.3, 25, 50, 100]
    rates = [40 * c**2 / (c**2 + 20**2) for c in contrasts]
    text = "⏎".join(f"{c}%,{rate}" for c, rate in zip(contrasts, rates, strict=True))
    rows = [[c / 100, rate] for c, rate in zip(contrasts, rates, strict=True)]
    formats = {f"A{line}": "0.0%" for line in range(2, 8)}
    for path in (
        saved(f"Contrast (%),Rate⏎{text}"),
        workbook([["Contrast (%)", "Rate"], *rows], (), formats),
    ):
        responses = read_responses(path)
        assert responses.contrast.values.tolist() == contrasts
        assert ns.analysis.fit_naka_rushton(responses).c50 == pytest.approx(20, rel=1e-3)
    path = workbook([["Contrast", "Rate"], [0.123, 1], [25, 2]], (), {"A2": "0%", "A3": '0"%"'})
    assert read_responses(path).contrast.values.tolist() == [0.123, 25]
    wide = read_responses(saved("cell,10%,50%⏎a,1,2"), across="contrast (%)")
    assert wide.contrast.values.tolist() == [10, 50]


@pytest.mark.parametrize(
    "text",
    [
        "diameter,Rate (rep 1),Rate (rep 2)⏎1,5,6⏎2,7,8",
        "diameter,Rate (Hz) [Trial 1],Rate (Hz) [Trial 2]⏎1,5,6⏎2,7,8",
        "diameter,Rep 1 (Hz),Rep 2 (spikes/s)⏎1,5,6⏎2,7,8",
        "% saved by MATLAB⏎diameter|rate⏎1|5⏎2|7⏎% again⏎1|6⏎2|8",
    ],
)
def test_two_trials_of_responses(saved, text):
    responses = read_responses(saved(text))
    assert (responses.dims, responses.values.tolist()) == (("diameter", "trial"), [[5, 6], [7, 8]])


@pytest.mark.parametrize(
    ("cell", "shown"), [("#DIV/0!", "'#DIV/0!'"), ("#REF!", "'#REF!'"), ("=1+1", "a formula")]
)
def test_an_error_in_a_workbook_is_refused_with_its_cell(workbook, cell, shown):
    for read, headings in [
        (read_spikes, ["Unit", "Time (s)"]),
        (read_spikes, ["Time (s)", "Unit"]),
        (read_trials, ["Onset", "Size"]),
        (read_responses, ["Size", "Rate"]),
    ]:
        rows = [[], [None, *headings], [None, 1, 2], [None, 2, cell]]
        with pytest.raises(ValueError, match=rf"line 4 has {shown}.*\(cell C4\)"):
            read(workbook(rows))
    unused = workbook([["Size", "Rate", "SEM"], [1, 5, cell], [2, 7, 0.5]])
    assert read_responses(unused).values.tolist() == [5, 7]


@pytest.mark.parametrize("name", ["computed.xlsx", "computed.xls", "computed.ods"])
def test_each_format_of_workbook_shows_its_errors_percentages_and_merged_cells(name):
    with pytest.raises(ValueError, match=r"line 3 has '#.*' for time \(cell B3\)"):
        read_spikes(WORKBOOKS / name, sheet="faults")
    responses = read_responses(WORKBOOKS / name, sheet="sound")
    assert responses.contrast.values.tolist() == [25, 50]
    np.testing.assert_array_equal(responses.sel(cell=["a", "b"]), [[2, 0], [3, np.nan]])
    assert read_trials(WORKBOOKS / name, sheet="sound").cell.values.tolist() == list("aabb")


def test_numbers_that_a_workbook_never_held_are_refused(workbook):
    with pytest.raises(ValueError, match=r"never computed for time \(cell B2\)"):
        read_spikes(WORKBOOKS / "stored-zero.xlsx")
    rows = [["Unit", "Time (s)"], [123456789012345678, 0.1], [123456789012345679, 0.2]]
    with pytest.raises(ValueError, match=r"\(cell A2\).*rounded away"):
        read_spikes(workbook(rows))


def test_what_a_fuzzer_found_is_read_or_refused_clearly(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(b"\n\x03\n2\xed\n2\t\t\n,\xf6")
    with pytest.raises(ValueError, match=r"a\.csv: line 5"):
        read_spikes(path)
    path.write_text("MATLAB export\ntime_s\n0.5\n0.75")
    assert read_spikes(path).values.tolist() == [0.5, 0.75]


@pytest.mark.parametrize("counts", [[3, 4] * 10, [0, 1, 1]])
def test_one_train_of_counts_among_hundreds_is_refused(saved, counts):
    rows = [f"{unit},{unit / 8}" for unit in range(600) if unit != 301]
    with pytest.raises(ValueError, match="not spike times"):
        read_spikes(saved("⏎".join(["Unit,Time (s)", *rows, *(f"301,{n}" for n in counts)])))
