"""Times SST 16 on two ranks and on two threads, with `sst.linear` and with the partition found.

Usage, on an idle machine: sst_benchmark.py FOLDER [ROUNDS]. What FOLDER holds is not measured again.
CRITPATH_SST_TESTS names sst-core's `tests` folder, and CRITPATH_SST_BENCHMARKS a copy of
hpc-ai-adv-dev/sst-benchmarks with the libraries of phold, gameoflife and pingpong at its top.

A forecast has the recording alone. Its costs are fitted to the runs of the other models, and the fit
to all of them is what machines/ should hold.
"""

import csv
import json
import os
import re
import sys
from pathlib import Path
from statistics import geometric_mean, median, quantiles

from programs import CRITPATH, critpath, run
from sst_programs import MACHINES, MODELS, Sst

BENCHMARKS = Path(os.environ["CRITPATH_SST_BENCHMARKS"])
SCRIPTS = {
    "torus": MODELS / "torus.py",
    "perf": MODELS / "torus.py",
    "mesh": Path(os.environ["CRITPATH_SST_TESTS"], "test_MessageMesh.py"),
    "phold": BENCHMARKS / "phold/phold_dist.py",
    "life": BENCHMARKS / "gameoflife/gol.py",
    "pingpong": BENCHMARKS / "pingpong/pingpong.py",
}
PERF, PHOLD = "--element coreTestPerfComponent", "--height 16 --width 16 --eventDensity 1"
# The model, a name for the case, whether its work and its latencies are even, and its arguments.
CASES = [
    ("torus", "fine", True, "--work 100 --ticks-per-message 2 --along 1ns --across 1ns --stop 12us"),
    ("torus", "coarse", True, "--work 5000 --along 100ns --across 100ns --stop 1500ns"),
    ("torus", "hot", False, "--work 500 --hot 10 --stop 3us"),
    ("torus", "mixed", False, "--size 4 --hot-rows 0 --work 200 --across 1ns --along 100ns --stop 60us"),
    ("perf", "hot", False, f"{PERF} --work 20 --hot 8 --hot-rows 2 --stop 4us"),
    ("perf", "mixed", False, f"{PERF} --size 4 --work 30 --across 1ns --along 50ns --stop 30us"),
    ("mesh", "small", True, "6 6 1 0"),
    ("phold", "fine", True, f"{PHOLD} --timeToRun 2000ns"),
    ("phold", "coarse", True, f"{PHOLD} --timeToRun 300ns --componentComputation 1000"),
    ("life", "grid", True, "--N 16 --prob 30 --seed 1 --stop-at 600s"),
    ("pingpong", "random", True, "--N 24 --random 400 --seed 1 --timeToRun 200000"),
    ("pingpong", "few", True, "--N 24 --random 12 --seed 1 --timeToRun 3000000"),
]


def measure(model, rounds):
    """The speedups of each kind of processor with each mapping, which take turns with sequential runs."""
    model.record()
    ways = {}
    for kind, machine in MACHINES.items():
        found = model.partition(2, "--machine", machine, output=f"{kind}.py")["mappings"]
        places = {"linear": model.placed(kind=kind, processors=2)}
        places["found"] = model.placed(kind=kind, processors=2, through=f"{kind}.py")
        for mapping, through in [("linear", MODELS / "whole.py"), ("found", f"{kind}.py")]:
            rows = "".join(f"{name},{processor}\n" for name, processor in places[mapping].items())
            (model.folder / f"{kind}-{mapping}.csv").write_text(f"lp,processor\n{rows}")
            if mapping == "linear" or places["found"] != places["linear"]:
                ways[f"{kind}-{mapping}"] = {"kind": kind, "processors": 2, "through": through}
        assert found[0]["speedup"] >= found[1]["speedup"]
    times = {way: [] for way in ["sequential", *ways]}
    for _ in range(rounds):
        times["sequential"].append(model.loop_time())
        for way, how in ways.items():
            times[way].append(model.loop_time(**how))
    return times


def runs_of(name, folder, times):
    """The rows for `calibrate --fit`."""
    events = critpath("analyze", "run.cpt", "--brief", folder=folder)["events"]
    for way in list(times)[1:]:
        speedups = [plain / time for plain, time in zip(times["sequential"], times[way])]
        low, middle, high = quantiles(speedups)
        yield {
            "model": name,
            "kind": way.partition("-")[0],
            "trace": folder / "run.cpt",
            "mapping": folder / f"{way}.csv",
            "protocol": "window",
            "processors": 2,
            "event_cost": median(times["sequential"]) / events,
            "speedup": middle,
            "speedup_q1": low,
            "speedup_q3": high,
        }


def fit(runs, file):
    """A machine file that is a preset but for its runs. A slowdown is a computer's own, so it has none."""
    with open(file.with_suffix(".csv"), "w", newline="") as table:
        writer = csv.DictWriter(table, runs[0])
        writer.writeheader()
        writer.writerows(runs)
    run(CRITPATH, "calibrate", "--fit", table.name, "--slowdown", 0, "-o", file)
    origin = f'origin = "fitted elsewhere, to {len(runs)} runs"'
    file.write_text(re.sub("origin = .*", origin, file.read_text()))
    return file


def report_errors(runs, root):
    errors, held = [], 0
    for model in SCRIPTS:
        machine = fit([it for it in runs if it["model"] != model], root / "others.toml")
        for it in (it for it in runs if it["model"] == model):
            flags = ["--brief", "--mapping", it["mapping"], "--machine", machine]
            [forecast] = critpath("analyze", it["trace"], *flags, folder=root)["forecasts"]
            error, (low, high) = forecast["speedup"] / it["speedup"] - 1, forecast["range"]
            errors.append(abs(error))
            held += low <= it["speedup"] <= high
            print(
                f"{it['mapping'].parent.name:<16} {it['mapping'].stem:<15}"
                f"{it['event_cost'] * 1e6:6.2f} us  forecast {forecast['speedup']:.2f}  measured "
                f"{it['speedup']:.2f} ({it['speedup_q1']:.2f} to {it['speedup_q3']:.2f})  {error:+.0%}"
            )
    print(f"{len(runs)} runs: median error {median(errors):.1%}, worst {max(errors):.0%}, {held} in range")
    print(fit(runs, root / "all.toml").read_text(), flush=True)


def main():
    root, rounds = Path(sys.argv[1]).resolve(), int(sys.argv[2]) if len(sys.argv) > 2 else 7
    runs, gains = [], {True: [], False: []}
    for name, case, is_even, arguments in CASES:
        folder = root / f"{name}-{case}"
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "times.json").exists():
            times = measure(Sst(folder, SCRIPTS[name], arguments, BENCHMARKS), rounds)
            (folder / "times.json").write_text(json.dumps(times))
        times = json.loads((folder / "times.json").read_text())
        runs += runs_of(name, folder, times)
        for kind in MACHINES:
            linear = times[f"{kind}-linear"]
            ratios = [a / b for a, b in zip(linear, times.get(f"{kind}-found", linear))]
            gains[is_even].append(median(ratios))
            same = "" if f"{kind}-found" in times else ", which it is"
            print(f"{folder.name:<16} {kind:<8} {median(ratios):.2f} times as fast as sst.linear{same}", flush=True)
    print(f"uneven models: {geometric_mean(gains[False]):.2f} as a geometric mean")
    print(f"even models: {min(gains[True]):.2f} at worst")
    for kind in MACHINES:
        report_errors([it for it in runs if it["kind"] == kind], root)


if __name__ == "__main__":
    main()
