"""The quick experiments still find what the manual says, and the others run at a small size."""

import importlib
import json
from pathlib import Path

import pytest

import neurosim as ns

FOLDER = Path(__file__).parents[1] / "experiments"
SCRIPTS = sorted(path.stem for path in FOLDER.glob("[a-z]*.py") if path.stem != "run_all")
#: Those that take under a minute at full size.
QUICK = {
    "corf_noise",
    "corf_physiology",
    "corf_structure",
    "dots_behaviours",
    "lateral_paths",
    "push_pull_snr",
    "push_pull_tuning",
    "ssn_ring",
    "ssn_surround",
    "surround_cat_cells",
    "time_contrast",
    "time_motion",
    "utility_texture",
    "v1_circuit_responses",
}


@pytest.fixture(autouse=True)
def _import_from_experiments(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCRIPTS)
def test_an_experiment_runs_and_a_quick_one_agrees_with_the_manual(name, tmp_path):
    run = importlib.import_module("_common").Run(name, tmp_path, small=name not in QUICK)
    try:
        script = importlib.import_module(name)
        run.carry_out(script.experiment, script.findings if name in QUICK else None)
    except FileNotFoundError as error:
        if "Download" not in str(error):
            raise
        pytest.skip("needs a data set under NEUROSIM_DATA")
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        pytest.skip("needs PyTorch")
    assert json.loads((tmp_path / f"{name}.json").read_text(encoding="utf-8"))
    assert list(tmp_path.glob(f"{name}-*.png"))


def test_every_quick_experiment_exists():
    assert QUICK.issubset(SCRIPTS)


@pytest.fixture
def check(tmp_path):
    text = "The index is **0.52**, and the\nphase is −27°. It took 3 s, and it took 4 s."
    (tmp_path / "page.md").write_text(text, encoding="utf-8")
    return importlib.import_module("_findings").Check(tmp_path)


def test_a_page_may_round_its_figures(check):
    check.quoted("page.md", "index is {}, and the phase is {}°", 0.5249, -26.6)
    check.that("both hold", [True, True])
    assert check.failures == []


@pytest.mark.parametrize("measured", [0.528, 0.512, -0.52, None, float("nan")])
def test_a_figure_that_drifts_is_named(check, measured):
    check.quoted("page.md", "index is {}", measured)
    with pytest.raises(AssertionError, match=r'page\.md has 0\.52 in "index is 0\.52"'):
        check.finish()


@pytest.mark.parametrize(("text", "count"), [("the ratio is {}", 0), ("took {} s", 2)])
def test_a_passage_that_is_gone_or_ambiguous_fails(check, text, count):
    check.quoted("page.md", text, 3)
    with pytest.raises(AssertionError, match=f"{count} times, and not once"):
        check.finish()


@pytest.mark.parametrize("holds", [False, [True, False], []])
def test_a_finding_that_does_not_hold_fails_after_the_numbers_are_written(holds, tmp_path):
    run = importlib.import_module("_common").Run("trial", tmp_path)
    with pytest.raises(AssertionError, match="no longer true that cells are tuned"):
        run.carry_out(
            lambda run: run.report(index=0.1),
            lambda numbers, check: check.that("cells are tuned", holds),
        )
    assert json.loads((tmp_path / "trial.json").read_text(encoding="utf-8")) == {"index": 0.1}


def test_the_benchmark_still_follows_the_wiring_of_a_v1_cell(monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.syspath_prepend(FOLDER / "benchmarks")
    benchmark = importlib.import_module("_gradients")
    images = torch.rand(2, 1, *[benchmark.SIDE] * 2, generator=torch.Generator().manual_seed(0))
    expected = ns.to_torch(ns.V1Cell())(images)
    assert (benchmark.v1_cell(ns.V1Cell())(images) - expected).abs().max() < 0.05 * expected.max()
