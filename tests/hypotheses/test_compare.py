import functools
import threading

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import neurosim as ns
from neurosim.plumbing import _parallel
from neurosim.plumbing._dependency_hash import DependencyHash

IMAGES = {f"{n:02}": np.random.default_rng(n).random((24, 24)) for n in range(12)}


def fingerprint(thing):
    digest = DependencyHash(thing).digest()
    assert digest
    return digest


def mean_response(model, image, _truth):
    return float(model(image).mean())


def test_the_paired_test_is_scipys():
    random = np.random.default_rng(0)
    baseline = random.uniform(0.3, 0.6, 200)
    scores = baseline + random.normal(0.02, 0.05, 200)
    result = ns.analysis.paired_test(scores, baseline)
    expected = stats.ttest_rel(scores, baseline, alternative="greater")
    assert (result.t, result.p) == pytest.approx((expected.statistic, expected.pvalue))
    np.testing.assert_allclose(
        result.interval, stats.ttest_rel(scores, baseline).confidence_interval(), atol=5e-4
    )
    assert (result.wins, result.verdict) == ((scores > baseline).sum(), "confirmed")
    assert ns.analysis.paired_test(baseline, scores).verdict == "rejected"
    assert ns.analysis.paired_test(scores, scores).verdict == "inconclusive"


def test_relative_improvement_is_the_papers_worked_example():
    result = ns.analysis.paired_test([0.56, 0.5, 0.1], [0.44, 0.4, 0], relative=True)
    assert round(float(result.improvement[0]), 2) == 0.27
    assert (result.undefined, result.wins) == (1, 3)


def test_any_measure_can_be_compared():
    result = ns.compare(ns.LGNCell(1), ns.LGNCell(2), IMAGES, mean_response)
    fine, coarse = (
        np.array([ns.LGNCell(s)(each).mean() for each in IMAGES.values()]) for s in (1, 2)
    )
    np.testing.assert_allclose(result.improvement, fine / coarse - 1)
    assert result.verdict == "confirmed"


def test_worker_processes_give_the_serial_result(monkeypatch):
    class Doubled(ns.Cell):
        source: ns.Cell

        def respond(self, response):
            return 2 * response

    def process(_model, _image, _truth):
        import os

        from neurosim.plumbing._threads import thread_count

        return os.getpid() * thread_count()

    arguments = (Doubled(ns.LGNCell(1)), ns.LGNCell(2), IMAGES)
    serial = ns.compare(*arguments, mean_response)
    monkeypatch.setattr(_parallel, "WORTH_PROCESSES", 0)
    monkeypatch.setenv("NEUROSIM_THREADS", "2")
    xr.testing.assert_identical(ns.compare(*arguments, mean_response), serial)
    assert len(np.unique(ns.compare(*arguments, process).score)) > 1


def test_work_that_cannot_leave_the_process_stays_in_it(monkeypatch):
    monkeypatch.setattr(_parallel, "WORTH_PROCESSES", 0)
    monkeypatch.setenv("NEUROSIM_THREADS", "2")
    lock = threading.Lock()

    def locked(*arguments):
        with lock:
            return mean_response(*arguments)

    assert ns.compare(ns.LGNCell(1), ns.LGNCell(2), IMAGES, locked).wins == len(IMAGES)


def test_an_interrupted_run_resumes_and_nothing_stale_is_reused(tmp_path):
    log, trap = tmp_path / "log", tmp_path / "trap"

    def logged(log, trap, model, image, truth):
        from pathlib import Path

        with Path(log).open("a") as file:
            file.write(".")
        if Path(trap).exists() and Path(log).stat().st_size > 10:
            raise KeyboardInterrupt
        return mean_response(model, image, truth)

    def scored(model, images):
        log.write_text("")
        measure = functools.partial(logged, str(log), str(trap))
        result = ns.compare(model, ns.LGNCell(2), images, measure, cache=tmp_path)
        xr.testing.assert_equal(result, ns.compare(model, ns.LGNCell(2), images, mean_response))
        return log.stat().st_size

    trap.touch()
    with pytest.raises(KeyboardInterrupt):
        scored(ns.LGNCell(1), IMAGES)
    trap.unlink()
    assert scored(ns.LGNCell(1), IMAGES) == 24 - 10
    assert scored(ns.LGNCell(1), IMAGES) == 0
    assert scored(ns.LGNCell(1.1), IMAGES) == 12
    assert scored(ns.LGNCell(1), IMAGES | {"03": IMAGES["03"].T}) == 2


def test_a_fingerprint_follows_a_cells_code_and_its_helpers():
    source = (
        "import neurosim as ns\nimport numpy as np\nPOWER = 2\n"
        "def helper(x): return np.abs(x) + 1\n"
        "class Own(ns.Cell):\n"
        "    gain: float = 1.0\n"
        "    def respond(self, x): return helper(x) ** POWER * 3\n"
    )

    def printed(text):
        scope = {"__name__": __name__}
        exec(text, scope)
        return fingerprint(ns.Network(out=ns.LGNCell(source=scope["Own"]())))

    edits = [
        ("POWER = 2", "POWER = 3"),
        ("+ 1", "- 1"),
        ("* 3", "* 4"),
        ("abs", "exp"),
        ("1.0", "2.0"),
    ]
    assert printed(source) == printed(source)
    assert len({printed(source), *(printed(source.replace(*edit)) for edit in edits)}) == 6


def test_a_fingerprint_follows_a_files_content(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(3))
    before = fingerprint(ns.io.read_images(tmp_path).readers["a"])
    assert fingerprint(ns.io.read_images(tmp_path).readers["a"]) == before
    np.save(tmp_path / "a.npy", 1 - np.eye(3))
    assert fingerprint(ns.io.read_images(tmp_path).readers["a"]) != before


def test_a_grid_search_finds_the_peak_with_one_call_for_all_thresholds():
    calls = []

    def measure(cell, _image, _truth):
        calls.append(cell)
        levels = xr.DataArray([1, 2, 3], {"level": [1, 2, 3]})
        return -((cell.sigma - 2) ** 2) - (levels - 3) ** 2 + (cell.polarity == "off")

    found = ns.grid_search(ns.LGNCell(), IMAGES, measure, sigma=[1, 2, 4], polarity=["on", "off"])
    assert (found.best_sigma, found.best_polarity, found.best_level, found.best_score) == (
        2,
        "off",
        3,
        1,
    )
    assert (found.fold_sigma == 2).all()
    assert len(calls) == 6 * len(IMAGES)


def test_cross_validation_does_not_believe_in_noise():
    noise = xr.DataArray(
        np.random.default_rng(0).normal(size=(300, 100)), dims=("candidate", "image")
    )
    result = ns.analysis.cross_validate(noise, folds=10)
    assert result.best_score > 0.22
    assert result.cross_validated_score < result.best_score - 0.1
    assert np.bincount(result.image_fold).tolist() == [10] * 10
    others = noise.isel(image=result.image_fold != 3)
    assert result.fold_candidate[3] == others.mean("image").argmax("candidate")
