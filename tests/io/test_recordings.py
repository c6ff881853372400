import numpy as np
import pytest

import neurosim as ns

TEXT = "Diameter (deg),Trial,Rate [Hz]\n0.5,1,10.5\n1,1,30\n2,1,20.25\n0.5,2,11.5\n1,2,32\n"
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")
SAVED = {
    "plain": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "Windows": TEXT.replace("\n", "\r\n").encode(),
    "old Mac": TEXT.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN.encode(),
    "quoted decimal commas": "".join(
        f'"{row}"\n' for row in EUROPEAN.replace(";", '","').splitlines()
    ).encode(),
    "separator hint": f"sep=;\n{EUROPEAN}".encode(),
    "title": f"Cell 12, left eye; café\n\n{TEXT}".encode("cp1252"),
    "padded title": f"Size tuning 2026;;\n;;\n{EUROPEAN};;\n".encode(),
    "remarks": TEXT.replace("\n", ",\n")
    .replace("],", "],Remarks")
    .replace("32,", "32,blinked")
    .encode(),
    "blank rows": TEXT.replace("\n", "\n\n").encode(),
    "upper case": TEXT.upper().replace("DEG", "deg").replace("HZ", "Hz").encode(),
    "spaces and trailing commas": TEXT.replace(",", " , ").replace("\n", ",\n").encode(),
    "row numbers": "".join(
        f"{n or ''},{row}\n" for n, row in enumerate(TEXT.splitlines())
    ).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "cell.csv").write_bytes(SAVED[form])
    table = ns.io.read_responses(tmp_path / "cell.csv")
    assert (table.dims, table.units, table.diameter.units) == (("diameter", "trial"), "Hz", "deg")
    assert table.diameter.values.tolist() == [0.5, 1, 2]
    np.testing.assert_array_equal(table, [[10.5, 11.5], [30, 32], [20.25, np.nan]])
    assert ns.analysis.suppression_index(table) == pytest.approx(1 - 20.25 / 31)


def test_two_stimulus_columns_and_percentages(tmp_path):
    (tmp_path / "cell.csv").write_text(
        "contrast,Surround Contrast,response\n10%,0,1\n50%,0,2\n10%,1,NA\n50%,1,4\n"
    )
    table = ns.io.read_responses(tmp_path / "cell.csv")
    assert table.sel(contrast=0.5, surround_contrast=1) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size,rate\n1,2\n0,5,10,5\n", "line 3 has 4 values for 2 headings"),
        ("size;rate\n0,5;1.200\n", "line 2 has a decimal point and line 2 a comma"),
        ("size,rate\n1,2\n\n2,lost\n", "line 4 has 'lost' for rate"),
        ("size,rate\n1,2\n,3\n", "line 3 has no value for size"),
        ("size,a,b\n1,2,3\n", "line 1 does not say which"),
        ("size,Size,rate\n1,2,3\n", "line 1 has the same heading twice"),
        ("size,rate\n1,2\n#DIV/0!,3\n", "line 3 has '#DIV/0!' for size"),
        ("size,trial\n1,2\n", "line 1 does not say which"),
        ("size,eye,rate\n1,L,2\n1,R,3\n2,L,2\n2,R,3\n", "text column eye"),
        ("1,2\n3,4\n", "needs a row of headings"),
        ("", "needs a row of headings"),
    ],
)
def test_an_ambiguous_table_names_the_cause_and_the_line(tmp_path, text, message):
    (tmp_path / "cell.csv").write_text(text)
    with pytest.raises(ValueError, match=f"cell.csv: .*{message}"):
        ns.io.read_responses(tmp_path / "cell.csv")


def test_a_misspelt_column_suggests_the_right_one(tmp_path):
    (tmp_path / "cell.csv").write_text(TEXT)
    with pytest.raises(ValueError, match="did you mean 'rate'"):
        ns.io.read_responses(tmp_path / "cell.csv", "raet")


@pytest.mark.parametrize(
    "heading", ["orientation", "Orientation_deg", "ori", "Theta (deg)", "angle", "stim"]
)
def test_orientation_measures_do_not_depend_on_the_heading(tmp_path, heading):
    angles = np.arange(0, 180, 15)
    rates = 3 + 30 * np.exp(2.5 * (np.cos(np.radians(2 * (angles - 170))) - 1))
    path = tmp_path / "cell.csv"
    np.savetxt(path, np.c_[angles, rates], "%.6f", ",", header=f"{heading},rate", comments="")
    responses = ns.io.read_responses(path)
    fit = ns.analysis.fit_von_mises(responses)
    assert (fit.preferred, fit.kappa) == (pytest.approx(170), pytest.approx(2.5, abs=1e-4))
    variance = 1 - abs(rates @ np.exp(2j * np.radians(angles))) / rates.sum()
    assert ns.analysis.circular_variance(responses) == pytest.approx(variance)
    width = ns.analysis.full_width_half_height(responses)
    if heading == "stim":
        assert "give period=" in width.reason.item()
    else:
        unwrapped = ns.analysis.full_width_half_height(np.roll(rates, 6), along=angles)
        assert width == pytest.approx(float(unwrapped))


def test_errors_and_trial_numbers_are_not_stimuli(tmp_path):
    path = tmp_path / "cell.csv"
    path.write_text("size,rep,rate,SEM\n1,1,5,0.4\n2,1,9,0.7\n1,2,6,0.5\n2,2,8,0.6\n")
    assert ns.io.read_responses(path).sizes == {"size": 2, "trial": 2}


def test_a_column_that_is_not_crossed_with_the_others_is_queried(tmp_path):
    path = tmp_path / "cell.csv"
    path.write_text("size,time,rate\n1,10,5\n2,20,9\n4,30,7\n8,40,6\n")
    with pytest.raises(ValueError, match=r"line 1 has size, time.*by="):
        ns.io.read_responses(path)
    assert ns.io.read_responses(path, by="size").values.tolist() == [5, 9, 7, 6]
