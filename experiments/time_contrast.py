"""Higher contrast quickens the response, under delayed normalization and not in a linear cell."""

import numpy as np
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns
from neurosim import analysis, protocols

CONTRASTS = [0.0625, 0.125, 0.25, 0.5, 1]


def experiment(run: Run) -> None:
    simple = ns.GaborCell(1.5, gamma=1, rectify=True)
    cells = {
        "normalized": ns.DelayedNormalization(simple),
        "linear": ns.TemporalFilter(simple, tau=0.05, order=2),
    }
    figure, (courses, latencies, phases) = panels(1, 3)
    for name, cell in cells.items():
        flashes = protocols.flash_response(cell, contrast=CONTRASTS)
        latency = 1000 * analysis.latency(flashes)
        cycles = protocols.phase_tuning(cell, contrast=CONTRASTS, temporal_frequency=2).response
        # The grating's phase falls with time, so an earlier response lies at a greater phase.
        first = (cycles * np.exp(1j * np.radians(cycles.phase))).sum("phase")
        advance = np.angle(first / first[0], deg=True)
        run.report(
            **{
                name: {
                    "latency (ms)": latency,
                    "phase advance at 2 Hz (deg)": advance,
                    "transience": analysis.transience(flashes),
                    "second flash over first": protocols.adaptation(cell).ratio,
                }
            }
        )
        latencies.semilogx(CONTRASTS, latency, "o-", label=name)
        phases.semilogx(CONTRASTS, advance, "o-")
        if name == "normalized":
            (flashes.response / flashes.response.max("time")).plot(hue="contrast", ax=courses)
    courses.set(xlim=(-0.05, 1.1), xlabel="time (s)", ylabel="response over its peak", title="")
    latencies.set(xlabel="contrast", ylabel="latency (ms)")
    phases.set(xlabel="contrast", ylabel="phase advance (deg)")
    courses.get_legend().set_title("contrast")
    latencies.legend()
    run.show("dynamics", figure)


def findings(numbers: Numbers, check: Check) -> None:
    latency, advance = "latency (ms)", "phase advance at 2 Hz (deg)"
    normalized, linear = numbers["normalized"], numbers["linear"]
    text = "in {} ms at 6% contrast, and in {} ms at 100%"
    check.quoted("time.md", text, normalized[latency][0], normalized[latency][-1])
    check.quoted("time.md", "its phase at 2 Hz advances by {}°", normalized[advance][-1])
    check.that("a linear filter's latency does not change", np.ptp(linear[latency]) < 0.1)
    check.that("a linear filter's phase does not change", np.abs(linear[advance]) < 0.01)


if __name__ == "__main__":
    main(experiment, findings)
