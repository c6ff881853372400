"""Every built-in model against every phenomenon of the battery."""

import matplotlib.pyplot as plt
import pandas as pd
from _common import Numbers, Run, main
from _findings import Check

import neurosim as ns

ANGLES = range(0, 180, 30)
MODELS = {
    "v1": ns.V1Cell(),
    "v1-simple": ns.V1Cell(kind="simple"),
    "v1-steep": ns.V1Cell(kind="simple", pool_exponent=2.25, baseline=0.01),
    "v1-circuit": ns.V1Circuit(),
    "lgn": ns.LGNCell(),
    "corf": ns.CORFCell(),
    "push-pull": ns.PushPullCell(),
    "gabor": ns.GaborCell(rectify=True),
    "gabor-energy": ns.GaborEnergyCell(),
    "inhibited": ns.SurroundInhibition(ns.Population(ns.GaborEnergyCell(), orientation=ANGLES)),
    "normalized": ns.NormalizationPool(ns.Population(ns.GaborCell(), orientation=ANGLES)),
    "linked": ns.LateralConnections(ns.Population(ns.GaborEnergyCell(), orientation=ANGLES), 1),
    "spot": ns.SpotDetector(),
    "dot-pattern": ns.DotPatternCell(),
    "grating": ns.GratingCell(),
    "parvo": ns.DynamicLGNCell(),
    "magno": ns.DynamicLGNCell(kind="magno"),
    "space-time-gabor": ns.SpaceTimeGaborCell(rectify=True),
    "motion-energy": ns.MotionEnergyCell(),
}
#: Their parameters were chosen by their score, so it is no test of them.
TUNED = ("v1-steep", "v1-circuit")
MARKS = {"shows": "●", "lacks": "○", "undefined": "–"}


def heading(model: str) -> str:
    return f"{model} (tuned)" if model in TUNED else model


def as_markdown(verdicts: pd.DataFrame, scores: list[int]) -> str:
    """Write a (phenomenon, model) table, with each phenomenon's number in the survey."""
    rows = [["#", "phenomenon", *map(heading, verdicts.columns)], ["---"] * (verdicts.shape[1] + 2)]
    for name, row in verdicts.iterrows():
        phenomenon = ns.protocols.PHENOMENA[name]
        label = name if phenomenon.scored else f"{name} (unscored)"
        rows.append([phenomenon.number or "", label, *row.map(MARKS)])
    rows.append(["", "**score**", *scores])
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def experiment(run: Run) -> None:
    results = ns.protocols.characterize(
        run.size(MODELS, {"lgn": ns.LGNCell(1)}), phenomena=run.size(None, "end-stopping")
    )
    verdicts, scores = results["verdict"].to_pandas().T, results["score"].values.tolist()
    run.report(scores=dict(zip(verdicts.columns, scores, strict=True)))
    figure, axes = plt.subplots(figsize=(6, 5), layout="constrained")
    axes.barh(verdicts.columns.map(heading)[::-1], scores[::-1])
    axes.set(xlabel="scored phenomena shown")
    run.show("scores", figure)
    table = as_markdown(verdicts, scores)
    (run.folder / f"{run.name}.md").write_text(table, encoding="utf-8")
    run.report(table=table.splitlines())


def findings(numbers: Numbers, check: Check) -> None:
    for row in numbers["table"]:
        check.quoted("battery.md", row)


if __name__ == "__main__":
    main(experiment, findings)
