"""The verdicts: all of them at a glance, and each with the curve that it was read from."""

import collections
import itertools
from typing import Any, NamedTuple

import numpy as np

from neurosim.viz.report._charts import Chart, Criterion, gauge
from neurosim.viz.report._results import Results, Subject, format_number
from neurosim.viz.report._traces import Trace, alone, can_overlay, overlaid, trace

#: What a result says of a phenomenon, and what stands in for that in one of version 0.1.
_DECLARED = {
    "phenomenon": "",
    "criterion": "",
    "criterion_reason": "",
    "stimulus_shown": "",
    "paper": "",
    "topic": "",
    "scored": True,
    "curve_group": "",
    "relation": "",
    "criterion_bound": np.nan,
}


class ModelVerdict(NamedTuple):
    """One model's verdict on one phenomenon."""

    subject: Subject
    verdict: str
    number: float
    reason: str

    @property
    def value(self) -> str:
        return format_number(self.number)


def by_topic(results: Results) -> dict[str, list[dict[str, Any]]]:
    """Return what is declared of each phenomenon, with its anchor and every model's finding."""
    summary = results.summary
    topics = collections.defaultdict(list)
    columns = {name: summary[name].values.tolist() for name in _DECLARED if name in summary}
    verdicts, values = summary["verdict"].values, summary["evidence"].values
    reasons = np.asarray(summary.get("verdict_reason", np.full(values.shape, "")))
    for index in range(summary.sizes["phenomenon"]):
        row: dict[str, Any] = _DECLARED | {name: each[index] for name, each in columns.items()}
        row["findings"] = []
        for model, subject in enumerate(results.subjects):
            at = (model, index)
            reason = subject.briefly(reasons[at])
            row["findings"].append(
                ModelVerdict(subject, str(verdicts[at]), float(values[at]), reason)
            )
        topics[row["topic"]].append(row | {"anchor": f"phenomenon-{index + 1}"})
    return dict(topics)


def tally(subject: Subject) -> dict[str, int]:
    """Count a model's verdicts on the scored phenomena."""
    verdicts = subject.summary["verdict"].values
    scored = verdicts[np.broadcast_to(subject.summary.get("scored", True), verdicts.shape)]
    return {name: int((scored == name).sum()) for name in ("shows", "lacks", "undefined")}


def evidence(results: Results) -> dict[str, list[dict[str, Any]]]:
    """Give each phenomenon one ``chart``, or else ``charts`` with a place for every model."""
    topics = by_topic(results)
    for row in itertools.chain.from_iterable(topics.values()):
        traces = [_trace_with_criterion(finding, row["curve_group"]) for finding in row["findings"]]
        drawn = [each for each in traces if each]
        row |= {"chart": None, "charts": [], "grouped": _grouped(row["findings"])}
        is_marked = any(each.criterion and np.isfinite(each.criterion.limit) for each in drawn)
        row["gauge"] = None if is_marked else _gauge(row)
        if len(drawn) == 1:
            row["chart"] = alone(drawn[0])
        elif drawn and can_overlay(drawn):
            row["chart"] = overlaid(drawn)
        elif drawn:
            row["charts"] = [each and alone(each) for each in traces]  # None keeps its place
    return topics


def _gauge(row: dict[str, Any]) -> Chart | None:
    side = "left" if row["relation"] == "<" else "right"
    bound = row["criterion_bound"]
    marks = [
        Criterion(each.number, 0.5, bound, side, each.subject.colour, each.verdict == "shows")
        for each in row["findings"]
        if np.isfinite(each.number + bound)
    ]
    return gauge(marks) if marks else None


def _grouped(findings: list[ModelVerdict]) -> list[list[ModelVerdict]]:
    """Gather the models that have no verdict for one reason, which is then given once."""
    groups = collections.defaultdict(list)
    for each in findings:
        groups[each.subject.number if each.value else each.reason].append(each)
    return list(groups.values())


def _trace_with_criterion(finding: ModelVerdict, group: str) -> Trace | None:
    subject = finding.subject
    picture = subject.group("curves", group)
    if picture is None:
        return None
    mark = Criterion(
        picture["point_x"].item(),
        float(picture["point_y"]),
        float(picture["limit"]),
        picture.attrs["shows_if"],
        subject.colour,
        finding.verdict == "shows",
    )
    curves = dict(zip(picture["series"].values.tolist(), picture["curve"], strict=True))
    return trace(subject, curves, mark)
