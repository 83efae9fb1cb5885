"""Times exported mappings and plain splits in the real simulators, on two ranks of this machine.

None of these models is in any preset's fit. Each forecast has only the trace and the sequential run
time. Usage, on an idle machine: benchmark.py [ROUNDS]
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median, quantiles

from programs import Ns3, Omnetpp, Phold, run_time, statistic

RANKS = 2
MODELS = [
    *(
        (Omnetpp, name, "null-message")
        for name in ["Even", "ShortColumns", "HotRows", "Cheap", "Tree"]
    ),
    (Ns3, "--length=2s --shape=torus", "window"),
    (Ns3, "--length=2s --shape=torus --otherDelay=5us", "window"),
    (Ns3, "--length=2s --shape=torus --otherDelay=5us", "null-message"),
    (Ns3, "--length=2s --shape=tree --delay=100us", "null-message"),
    (Ns3, "--length=2s --shape=buses --delay=500us", "window"),
]
PHOLDS = [(64, 0.05, 0.25, 10000), (256, 0.5, 0.9, 3000), (4096, 0.01, 0.1, 200)]


def report(case, forecast, speedups, outcomes):
    measured, (low, high) = median(speedups), forecast["range"]
    first, _, third = quantiles(speedups, n=4)
    error = forecast["speedup"] / measured - 1
    outcomes.append((abs(error), low <= measured <= high))
    print(
        f"{case:<72} forecast {forecast['speedup']:.2f} ({low:.2f} to {high:.2f})  "
        f"measured {measured:.2f} ({first:.2f} to {third:.2f})  {error:+.0%}",
        flush=True,
    )


def race(model, protocol, rounds, outcomes):
    """Gives the plain split's time over that of the mapping found, in each round."""
    model.record()
    runtime = "--runtime", median(run_time(model.sequential()) for _ in range(3))
    file, forecasts, files = model.folder / model.mapping, {}, {}
    forecasts["plain"] = model.forecast(RANKS, protocol, *runtime, *model.split_plainly(RANKS))
    files["plain"] = file.read_text()
    forecasts["found"] = model.partition(RANKS, protocol, *runtime)
    files["found"] = file.read_text()

    speedups = {name: [] for name in files}
    for _ in range(rounds):
        sequential = run_time(model.sequential())
        for name, text in files.items():
            file.write_text(text)
            speedups[name].append(sequential / run_time(model.parallel(RANKS, protocol)))
    for name in files:
        report(f"{model.name} {protocol} {name}", forecasts[name], speedups[name], outcomes)
    return [found / plain for plain, found in zip(speedups["plain"], speedups["found"])]


def time_phold(model, rounds, outcomes):
    def time(ranks, synch):
        return statistic(model.on(ranks, f"--synch={synch}"), "Running Time =")

    model.record()
    runtime = "--runtime", median(time(1, 1) for _ in range(3))
    for protocol, synch in [("window", 2), ("time-warp", 3)]:
        forecast = model.forecast(RANKS, protocol, *runtime)
        speedups = [time(1, 1) / time(RANKS, synch) for _ in range(rounds)]
        report(
            f"{model.lps} {' '.join(model.command[1:])} {protocol}", forecast, speedups, outcomes
        )


def main(rounds):
    outcomes = {kind: [] for kind in (Omnetpp, Ns3, Phold) if kind.variable in os.environ}
    for kind, name, protocol in (model for model in MODELS if model[0] in outcomes):
        with tempfile.TemporaryDirectory() as folder:
            gains = race(kind(Path(folder), name), protocol, rounds, outcomes[kind])
        first, middle, third = quantiles(gains, n=4)
        print(f"  found is {middle:.2f} ({first:.2f} to {third:.2f}) times as fast as plain")
    for lps, lookahead, remote, end in PHOLDS if Phold in outcomes else []:
        with tempfile.TemporaryDirectory() as folder:
            options = [f"--lookahead={lookahead}", f"--remote={remote}", f"--end={end}"]
            options.append("--extramem=10000")
            time_phold(Phold(Path(folder), lps, *options), rounds, outcomes[Phold])
    for kind, own in outcomes.items():
        errors, held = [error for error, _ in own], sum(is_held for _, is_held in own)
        print(
            f"{kind.__name__}: {len(own)} runs, median {median(errors):.1%}, "
            f"worst {max(errors):.0%}; the range holds {held}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 7)
