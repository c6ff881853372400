"""``neurosim similarity``."""

import neurosim as ns


def test_it_writes_and_prints_the_score_but_spares_a_users_file(run, tmp_path):
    bank = ns.Population(ns.GaborCell(1.2, gamma=1, rectify=True), orientation=[0, 90])
    ns.save(bank, model := tmp_path / "bank.json")
    code, _, errors = run("similarity", model, "-o", tmp_path)
    assert (code, "needs ppd" in errors) == (1, True)
    code, printed, _ = run("similarity", model, "-o", tmp_path, "--ppd", 8)
    score = float(ns.load(tmp_path / "similarity.nc")["score"])
    assert (code, f"{score:.3f}; a flat histogram scores 0.70" in printed) == (0, True)
    (tmp_path / "similarity.png").write_text("mine")
    assert run("similarity", model, "-o", tmp_path, "--ppd", 8)[0] == 1
    assert (tmp_path / "similarity.png").read_text() == "mine"
