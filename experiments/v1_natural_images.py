"""``v1-bank`` beside ResNet-50, as models of 206 macaque V1 neurons under natural images.

ResNet-50 needs PyTorch, huggingface_hub and safetensors, and is left out without them. Its layer,
its image size and its compression are chosen by their scores on these very neurons, which favours
it. The whole run takes about half an hour on one core, nearly all of it for ResNet-50.
"""

import warnings
from typing import Any

import numpy as np
from _common import Numbers, Run, main, panels
from _findings import Check
from _v1_natural import TUNING, Recordings, folder, gain, mean_r, recordings
from scipy import ndimage

import neurosim as ns

LAYERS = ("maxpool", "layer1", "layer2.0", "layer2", "layer3.1")
#: The images are 33 px wide, so the last is about the 224 px that the network was trained on.
ZOOMS = (0.5, 0.7, 1, 1.5, 2, 3, 5, 7)


def enlarged(data: Recordings, zoom: float) -> Recordings:
    images = ndimage.zoom(
        data.images / np.float32(255), (1, zoom, zoom), order=3, grid_mode=True, mode="nearest"
    )
    return data._replace(images=images.clip(0, 1))


def best_layer(run: Run, data: Recordings) -> tuple[ns.Population, float, Any] | None:
    """Return ResNet-50's best layer, the zoom that suits it, and its fits."""
    if run.small:
        return None
    try:
        from _resnet import resnet50
    except ImportError as error:
        run.report(resnet=f"not measured: {error}")
        return None
    network, tried, table = resnet50(), [], {}
    for name in LAYERS:
        layer, scores = ns.torch_layer(network, name), {}
        for zoom in ZOOMS:
            fits = enlarged(data, zoom).fit(layer)
            scores[zoom] = mean_r(fits)
            tried = [max([*tried, (layer, zoom, fits)], key=lambda each: mean_r(each[2]))]
            if scores[zoom] < max(scores.values()) - 0.01:  # it is past its best size
                break
        table[name] = scores
    layer, zoom, fits = tried[0]
    # The bank's cells are compressed, so the network's units get that chance too.
    knee = float(layer(enlarged(data, zoom).images[::9]).mean())
    layer = layer.map(lambda unit: ns.Compressed(unit, knee))
    tried.append((layer, zoom, enlarged(data, zoom).fit(layer)))
    run.report(resnet=table, resnet_compressed=mean_r(tried[1][2]))
    return max(tried, key=lambda each: mean_r(each[2]))


def authors_split(run: Run, data: Recordings, resnet: Any) -> None:
    """Score recording 03 on the images that Kindel et al. tested their network on."""
    authors, data = np.load(folder() / "recording03_authors.npz"), data.of("03")
    held = np.isin(np.arange(len(data.images)), authors["test"])
    with warnings.catch_warnings():
        # Their split is by image, so it does hold out rotations of scenes that are fitted.
        warnings.filterwarnings("ignore", ".*rotations", RuntimeWarning)
        fits = {"v1-bank": data.fit("v1-bank", held_out=held)}
        if resnet is not None:
            fits["resnet"] = enlarged(data, resnet[1]).fit(resnet[0], held_out=held)
    scores = {name: mean_r(each) for name, each in fits.items()}
    if not run.small:
        wins = int((fits["v1-bank"].scores["correlation"] > authors["r"]).sum())
        scores |= {"authors": authors["r"].mean(), "neurons": len(authors["r"]), "bank wins": wins}
    run.report(authors_split=scores)


def experiment(run: Run) -> None:
    data = recordings(run)
    bank = data.fit("v1-bank")
    scores, is_tuned = bank.scores["correlation"].values, data.counts["recording"].isin(TUNING)
    names = data.counts["recording"].values
    run.report(
        neurons=len(bank),
        bank=mean_r(bank),
        tuning_recordings=scores[is_tuned].mean(),
        other_recordings=scores[~is_tuned].mean(),
        by_recording={name: scores[names == name].mean() for name in np.unique(names)},
        trusted=int(bank.results["trusted"].sum()),
        shares=bank.results["share"].mean("unit").to_series().to_dict(),
    )
    run.show("neurons", ns.plot(bank))
    resnet = best_layer(run, data)
    authors_split(run, data, resnet)
    if resnet is None:
        return
    others = data.counts["unit"].values[~is_tuned].tolist()
    untuned = [ns.fitting.Fits([f[u] for u in others], {"unit": others}) for f in (bank, resnet[2])]
    run.report(
        resnet_best=mean_r(resnet[2]),
        resnet_on_other_recordings=mean_r(untuned[1]),
        bank_over_resnet=gain(bank, resnet[2]),
        bank_over_resnet_on_other_recordings=gain(*untuned),
    )
    figure, axes = panels(1, 1, (3.8, 3.8))
    theirs = resnet[2].scores["correlation"].values
    axes.axline((0, 0), slope=1, color="0.7")
    for chosen, label in ((is_tuned, "tuning recordings"), (~is_tuned, "other recordings")):
        axes.plot(theirs[chosen], scores[chosen], ".", markersize=4, label=label)
    axes.set(xlabel="correlation of ResNet-50's best layer", ylabel="correlation of v1-bank")
    axes.legend()
    run.show("resnet", figure)


def findings(numbers: Numbers, check: Check) -> None:
    text = "| `v1-bank` | {} | {} | {} |"
    split = numbers["authors_split"]
    check.quoted(
        "readouts.md", text, numbers["bank"], numbers["other_recordings"], split["v1-bank"]
    )
    check.quoted("readouts.md", "where it scores {}", numbers["tuning_recordings"])
    if "resnet" in split:
        scores = numbers["resnet_best"], numbers["resnet_on_other_recordings"], split["resnet"]
        check.quoted("readouts.md", "through the same readout | {} | {} | {} |", *scores)


if __name__ == "__main__":
    main(experiment, findings)
