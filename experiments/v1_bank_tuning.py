"""The search over the constants of ``v1-bank``, on three of the recordings from macaque V1.

Each constant is tried at other values, and each kind of cell is left out. The defaults stand unless
a paired test shows a gain. The other recordings have no part in this.
"""

from _common import Run, main
from _v1_natural import TUNING, draw_gains, gain, mean_r, recordings

import neurosim as ns

OTHER_VALUES = {
    "envelope": (0.22, 0.4, 0.55),
    "gamma": (0.45, 1.0),
    "knee": (0.03, 0.4),
    "semi_saturation": (0.03, 0.3),
}


def experiment(run: Run) -> None:
    data = recordings(run).of(*TUNING)
    bank = ns.fitting.v1_bank(data.images)
    variants = {}
    for kind in bank.table["kind"].unique():
        variants[f"without {kind}"] = bank.sel(bank.table["kind"] != kind)
    for name, values in OTHER_VALUES.items():
        for value in values:
            variants[f"{name} {value}"] = ns.fitting.v1_bank(data.images, **{name: value})
    chosen, gains = data.fit(bank), {}
    for name in list(variants)[: run.size(None, 1)]:
        gains[name] = gain(data.fit(variants[name]), chosen)
    better = [name for name, each in gains.items() if each["low"] > 0]
    run.report(neurons=len(chosen), chosen=mean_r(chosen), clearly_better=better, **gains)
    run.show("changes", draw_gains(gains))


if __name__ == "__main__":
    main(experiment)
