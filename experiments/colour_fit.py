"""Fit the colour contour network on BSDS train, and measure on val what each mechanism adds.

It writes colour.json; the copy that ships is neurosim/contours/colour.json. Each ablation is fitted
afresh without that mechanism's features. It needs PyTorch.
"""

import _colour_network as wiring
from _common import Run, main, panels

import neurosim as ns

MEASURE = ns.contours.Measure(
    "f", "berkeley", zeta=[round(0.01 * 1.25**step, 4) for step in range(20)]
)


def experiment(run: Run) -> None:
    import _colour_training as training

    mechanisms = {name: kinds for name, (_, kinds) in wiring.features(0).items()}
    names = list(mechanisms)
    train = run.bsds("train", colour=True).head(run.size(200, 1))
    responses, *goal = training.examples(wiring.inputs(names), train, per_image=3000)

    def fitted(kept):
        columns = [names.index(name) for name in kept]
        readout = training.fit(responses[..., columns], *goal, steps=run.size(25_000, 50))
        return wiring.network(kept, readout), sum(each.size for each in readout)

    whole, count = fitted(names)
    ns.save(whole, run.folder / "colour.json")
    run.report(fitted_numbers=count)
    run.show("wiring", ns.plot(whole))

    validation = run.bsds("val", colour=True).head(run.size(100, 2))
    maps = {name: ns.contours.soft_map(whole, each.image) for name, each in validation.items()}
    truths = {name: each.truth for name, each in validation.items()}
    run.report(ods=ns.contours.evaluate(maps, truths, run.size(99, 5))["ods"])

    figure, axes = panels(1, 1, (5.5, 2.8))
    for mechanism in run.size(sorted(set().union(*mechanisms.values())), ["colour"]):
        without, _ = fitted([name for name in names if mechanism not in mechanisms[name]])
        result = ns.compare(whole, without, validation, MEASURE, relative=False, cache=run.cache)
        run.report(
            **{
                mechanism: {
                    key: result[key] for key in ("mean", "interval", "wins", "losses", "verdict")
                }
            }
        )
        axes.plot(result.interval, [mechanism] * 2, color="C0")
        axes.plot(result["mean"], mechanism, "o", color="C0")
    axes.axvline(0, color="0.7", linewidth=0.8)
    axes.set(xlabel="gain in each image's best F, with 95% interval")
    run.show("ablation", figure)


if __name__ == "__main__":
    main(experiment)
