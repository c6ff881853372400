"""``neurosim measure``: from a lab's files to a table, the results and a report."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sessions import DIRECTIONS, calcium, lobes, schedule, train, write_nwb

import neurosim as ns
from neurosim.cli import main

TABLE = schedule(6)
NAMES = ['<img src=x onerror="document.title=1">', "=1+1", "unit, 10 $µ$"]
TRAINS = [
    train(TABLE, height * lobes(TABLE.direction), seed=n) for n, height in enumerate([40, 0, 20])
]
FILES = ("report.html", "results.nc", "units.csv")
PHONE, LAPTOP = (390, 760), (1366, 700)


def write_session(folder, names, trains, scale=1):
    rows = [
        pd.DataFrame({"Unit": name, "Time": scale * each})
        for name, each in zip(names, trains, strict=True)
    ]
    pd.concat(rows).to_csv(folder / "spikes.csv", index=False, float_format="%.5f")
    trials = pd.DataFrame({"StimOnset": scale * TABLE.onset, "Direction (deg)": TABLE.direction})
    trials.to_csv(folder / "trials.csv", index=False)
    units = "s" if scale == 1 else "ms"
    return [folder / "spikes.csv", folder / "trials.csv", "--duration", 1, "--time-units", units]


def measured(arguments, folder):
    with pytest.raises(SystemExit) as stopped:
        main(["measure", *map(str, arguments), "-o", str(folder)])
    assert stopped.value.code == 0
    return folder


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    folder = tmp_path_factory.mktemp("few")
    return measured(write_session(folder, NAMES, TRAINS, 1000), folder / "out")


def test_the_files_hold_the_table_of_units(few):
    table, results = pd.read_csv(few / "units.csv"), ns.load(few / "results.nc")
    assert table.unit.tolist() == [NAMES[0], "'=1+1", NAMES[2]]
    assert results["unit"].values.tolist() == NAMES
    trials = ns.analysis.align_spikes(TRAINS, TABLE, 1, before=0.5)
    expected = ns.analysis.unit_table(trials).select_dtypes("number")
    np.testing.assert_allclose(table[expected.columns], expected, rtol=1e-4)
    np.testing.assert_allclose(results["q_tuned"], expected.q_tuned)
    curves = results["responses"].to_dataset()
    np.testing.assert_allclose(ns.analysis.preferred_value(curves), expected.preferred_direction)
    assert results["tuning/direction"]["fitted"].notnull().any(
        "fitted_direction"
    ).values.tolist() == [1, 0, 1]


def check_page(browser, folder, count):
    """Open a report offline, and return it once it is seen to be whole and sortable."""
    page, requests = browser.new_page(offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: requests.append(str(error)))
    page.goto((folder / "report.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.evaluate("[...document.links].every(a => document.querySelector(a.hash))")
    assert page.locator("article").count() == page.locator("tbody tr").count() == count
    assert page.locator("article svg").count() == 3 * count
    for width, height in (PHONE, LAPTOP):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".histogram").first.bounding_box()["y"] < height / 2

    table = pd.read_csv(folder / "units.csv")
    for ascending in (True, False):
        page.click("thead th:has-text('half-width')")
        links = page.eval_on_selector_all("tbody a", "all => all.map(a => +a.hash.slice(6) - 1)")
        expected = table.half_width.sort_values(ascending=ascending)
        np.testing.assert_allclose(table.half_width[links], expected)
    page.click("tbody a >> nth=0")
    assert page.get_attribute(":target", "id") == f"unit-{links[0] + 1}"
    assert 0 <= page.locator(":target").bounding_box()["y"] < LAPTOP[1]
    assert page.locator(":target figcaption").all_inner_texts() == [
        "Raster",
        "PSTH",
        "Tuning and fit",
    ]
    return page


def test_three_units_in_a_browser(browser, few):
    page = check_page(browser, few, 3)
    counts = " ".join(page.inner_text(".counts").split())
    assert counts == "3 in all 2 responsive 2 tuned 0 only suppressed"
    assert page.locator("article .name").all_inner_texts() == NAMES
    assert (page.title(), page.locator("img").count()) == ("spikes.csv · neurosim", 0)
    page.close()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_400_units_and_10_million_spikes_fit_in_a_gigabyte_and_a_browser(browser, tmp_path):
    table, random = schedule(50), np.random.default_rng(0)
    rates = random.lognormal(0, 1.3, 400)  # so the busiest unit would pad the rest 30 times over
    rates *= 1.01e7 / (2 * len(table) * rates.sum())
    trains = [
        train(table, 30 * lobes(table.direction, 7 * n) * (n % 10 == 0), rate, seed=n)
        for n, rate in enumerate(rates)
    ]
    assert sum(map(len, trains)) > 1e7
    np.save(tmp_path / "spike_times.npy", (30_000 * np.concatenate(trains)).astype(np.uint64))
    np.save(
        tmp_path / "spike_clusters.npy",
        np.repeat(np.arange(400, dtype=np.int32), list(map(len, trains))),
    )
    table.assign(duration=1).to_csv(tmp_path / "trials.csv", index=False)
    script = (
        "import atexit, sys; from neurosim.cli import main\n"
        "atexit.register(lambda: print(open('/proc/self/status').read())); main(sys.argv[1:])"
    )
    arguments = ["measure", ".", "trials.csv", "--sample-rate", "30000", "-o", "out"]
    said = subprocess.check_output(
        [sys.executable, "-c", script, *arguments], cwd=tmp_path, text=True
    )
    assert int(said.partition("VmHWM:")[2].split()[0]) * 1024 < 1e9
    is_tuned = pd.read_csv(tmp_path / "out/units.csv").q_tuned < 0.05
    assert is_tuned[::10].all()
    assert is_tuned.sum() <= 46
    check_page(browser, tmp_path / "out", 400).close()


@pytest.mark.slow
def test_an_nwb_file_with_states_and_gaps_needs_no_option(run, tmp_path):
    table = schedule(6, direction=DIRECTIONS, running=[False, True])

    def fill(nwb, _):
        nwb.add_unit_column("depth", "in µm")
        for seed, last in enumerate([400.0, 200.0]):
            spikes = train(table, 30 * lobes(table.direction), 2 + 10 * table.running, seed=seed)
            nwb.add_unit(spike_times=spikes[spikes < last], obs_intervals=[[0.0, last]], depth=last)
        for name in ("direction", "running"):
            nwb.add_trial_column(name, name)
        for direction, running, onset in table.itertuples(index=False):
            nwb.add_trial(onset, onset + 1, direction=direction, running=running)

    path = write_nwb(tmp_path / "a.nwb", fill)
    code, said, errors = run("measure", path, path, "-o", tmp_path, "--exclude", "0:10")
    assert (code, "running True: 2 in all, 2 responsive, 2 tuned" in said) == (0, True)
    assert "44 of the 144 trials were not observed" in errors
    assert "44 of the 144 trials" in (tmp_path / "report.html").read_text("utf-8")
    units = pd.read_csv(tmp_path / "units.csv")
    np.testing.assert_allclose(units.spontaneous_rate, [2, 12, 2, 12], atol=1.5)
    assert units.depth.tolist() == [400, 400, 200, 200]
    assert ns.load(tmp_path / "results.nc")["dsi"].dims == ("unit", "state")


@pytest.mark.slow
def test_suite2ps_folder_is_measured(run, tmp_path):
    arguments = write_session(tmp_path, NAMES, TRAINS)
    np.save(tmp_path / "F.npy", [100 * (1 + calcium(each, 145, 15)) for each in TRAINS])
    code, _, errors = run("measure", tmp_path, *arguments[1:4], "-o", tmp_path / "out")
    assert (code, "--frame-rate" in errors) == (1, True)
    folder = measured([tmp_path, *arguments[1:4], "--frame-rate", 15], tmp_path / "out")
    assert (pd.read_csv(folder / "units.csv").q_tuned < 0.05).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("kept", "added", "message"),
    [
        (4, [], "give --time-units"),
        (2, ["--time-units", "s"], "give --duration"),
        (6, ["--onset-units", "ms"], "--onset-units say"),
        (6, ["--stimulus", "Contrast"], "no condition 'contrast'"),
        (6, ["--exclude", "20-36"], "FROM:TO"),
        (6, ["--onset", "when"], "no variable 'when'"),
    ],
)
def test_doubt_names_the_option_and_writes_nothing(run, tmp_path, kept, added, message):
    arguments = write_session(tmp_path, NAMES, TRAINS)[:kept]
    code, _, errors = run("measure", *arguments, *added, "-o", tmp_path / "out")
    assert code != 0
    assert message in errors
    assert not (tmp_path / "out").exists()


def test_its_own_files_are_replaced_and_an_edited_table_is_kept(run, tmp_path):
    arguments = ["measure", *write_session(tmp_path, ["a"], TRAINS[1:2]), "-o", tmp_path]
    assert [run(*arguments)[0] for _ in range(2)] == [0, 0]
    with (tmp_path / "units.csv").open("a") as file:
        file.write("my notes")
    before = [(tmp_path / name).read_bytes() for name in FILES]
    code, _, errors = run(*arguments)
    assert (code, "units.csv" in errors) == (1, True)
    assert [(tmp_path / name).read_bytes() for name in FILES] == before


def test_a_column_can_be_named_as_marking_the_blank(run, tmp_path):
    table = schedule(6, direction=[*DIRECTIONS, np.nan])
    is_blank = table.direction.isna()
    spikes = train(table, 30.0 * ~is_blank)
    pd.DataFrame({"Time (s)": spikes}).to_csv(tmp_path / "spikes.csv", index=False)
    table.fillna(0).assign(Shutter=1 * ~is_blank).to_csv(tmp_path / "trials.csv", index=False)
    files = [tmp_path / "spikes.csv", tmp_path / "trials.csv"]
    arguments = ["measure", *files, "--duration", 1, "-o", tmp_path]
    assert "say so with --blank" in run(*arguments)[2]
    code, _, errors = run(*arguments, "--blank", "Shutter=0")
    assert (code, errors) == (0, "")
    unit = pd.read_csv(tmp_path / "units.csv").iloc[0]
    on_blanks = [np.sum((spikes >= on) & (spikes < on + 1)) for on in table.onset[is_blank]]
    assert unit.spontaneous_rate == pytest.approx(np.mean(on_blanks), rel=1e-4)
    assert (unit.trials, unit.p_tuned > 0.05) == (72, True)
