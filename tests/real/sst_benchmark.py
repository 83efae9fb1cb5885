"""Times SST 16 on two ranks and on two threads, with `sst.linear` and with the partition found.

Usage, on an idle machine: sst_benchmark.py FOLDER [ROUNDS]. The rounds that FOLDER holds are kept.
CRITPATH_SST_TESTS names sst-core's `tests` folder, and CRITPATH_SST_BENCHMARKS a copy of
hpc-ai-adv-dev/sst-benchmarks with the libraries of phold, gameoflife and pingpong at its top.

A virtual core may run at half its speed for seconds on end, and a parallel run suffers from either
of two. So a speedup is the ratio of the best times. The median of the rounds' ratios is shown too.

A forecast has the recording alone. Its costs are fitted to the runs of the other models, and the
fit to all of them is what machines/ should hold.
"""

import csv
import json
import os
import re
import sys
from pathlib import Path
from statistics import geometric_mean, median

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
    (
        "torus",
        "fine",
        True,
        "--work 100 --ticks-per-message 2 --along 1ns --across 1ns --stop 12us",
    ),
    ("torus", "coarse", True, "--work 5000 --along 100ns --across 100ns --stop 1500ns"),
    ("torus", "hot", False, "--work 500 --hot 10 --stop 3us"),
    (
        "torus",
        "mixed",
        False,
        "--size 4 --hot-rows 0 --work 200 --across 1ns --along 100ns --stop 60us",
    ),
    ("perf", "hot", False, f"{PERF} --work 20 --hot 8 --hot-rows 2 --stop 4us"),
    ("perf", "mixed", False, f"{PERF} --size 4 --work 30 --across 1ns --along 50ns --stop 30us"),
    ("mesh", "small", True, "6 6 1 0"),
    ("phold", "fine", True, f"{PHOLD} --timeToRun 2000ns"),
    ("phold", "coarse", True, f"{PHOLD} --timeToRun 300ns --componentComputation 1000"),
    ("life", "grid", True, "--N 16 --prob 30 --seed 1 --stop-at 600s"),
    ("pingpong", "random", True, "--N 24 --random 400 --seed 1 --timeToRun 200000"),
    ("pingpong", "few", True, "--N 24 --random 12 --seed 1 --timeToRun 3000000"),
]


def prepare(model):
    """Records it, writes the mappings, and gives the ways to run it. None is listed twice."""
    model.record()
    ways = ["sequential"]
    for kind, machine in MACHINES.items():
        model.partition(2, "--machine", machine, output=f"{kind}.py")
        places = {way: model.placed(**how(f"{kind}-{way}")) for way in ("linear", "found")}
        for way in ["linear"] if places["found"] == places["linear"] else places:
            rows = "".join(f"{name},{processor}\n" for name, processor in places[way].items())
            (model.folder / f"{kind}-{way}.csv").write_text(f"lp,processor\n{rows}")
            ways.append(f"{kind}-{way}")
    return ways


def how(way):
    kind, _, mapping = way.partition("-")
    through = f"{kind}.py" if mapping == "found" else MODELS / "whole.py"
    return {"kind": kind, "processors": 2, "through": through} if mapping else {}


def measure(model, rounds):
    """The times of each way to run it. They take turns."""
    file = model.folder / "times.json"
    times = json.loads(file.read_text()) if file.exists() else {way: [] for way in prepare(model)}
    for _ in range(len(times["sequential"]), rounds):
        for way in times:
            times[way].append(model.loop_time(**how(way)))
    file.write_text(json.dumps(times))
    return times


def ratios(slow, fast):
    """That of the best times, and the median of those of the rounds."""
    return min(slow) / min(fast), median(a / b for a, b in zip(slow, fast))


def runs_of(name, folder, times):
    """The rows for `calibrate --fit`."""
    events = critpath("analyze", "run.cpt", "--brief", folder=folder)["events"]
    for way in list(times)[1:]:
        best, usual = ratios(times["sequential"], times[way])
        yield {
            "model": name,
            "kind": way.partition("-")[0],
            "trace": folder / "run.cpt",
            "mapping": folder / f"{way}.csv",
            "protocol": "window",
            "processors": 2,
            "event_cost": min(times["sequential"]) / events,
            "runtime": min(times["sequential"]),
            "speedup": best,
            "by_medians": usual,
        }


def fit(runs, file):
    """A preset from `runs`. A slowdown is a computer's own, so it has none."""
    with open(file.with_suffix(".csv"), "w", newline="") as table:
        writer = csv.DictWriter(table, runs[0])
        writer.writeheader()
        writer.writerows(runs)
    run(CRITPATH, "calibrate", "--fit", table.name, "--slowdown", 0, "-o", file)
    origin = f'origin = "fitted elsewhere, to {len(runs)} runs"'
    file.write_text(re.sub("origin = .*", origin, file.read_text()))
    return file


def report_errors(runs, root):
    errors, timed_errors, held = {"speedup": [], "by_medians": []}, [], 0
    for model in SCRIPTS:
        machine = fit([it for it in runs if it["model"] != model], root / "others.toml")
        for it in (it for it in runs if it["model"] == model):
            flags = ["--brief", "--mapping", it["mapping"], "--machine", machine]
            [forecast] = critpath("analyze", it["trace"], *flags, folder=root)["forecasts"]
            for measured, all_ in errors.items():
                all_.append(abs(forecast["speedup"] / it[measured] - 1))
            flags += ["--runtime", it["runtime"]]
            [timed] = critpath("analyze", it["trace"], *flags, folder=root)["forecasts"]
            timed_errors.append(abs(timed["speedup"] / it["speedup"] - 1))
            held += forecast["range"][0] <= it["speedup"] <= forecast["range"][1]
            print(
                f"{it['mapping'].parent.name:<16} {it['mapping'].stem:<15}"
                f"{it['event_cost'] * 1e6:6.2f} us  forecast {forecast['speedup']:.2f}, "
                f"or {timed['speedup']:.2f} with --runtime  "
                f"measured {it['speedup']:.2f}, or {it['by_medians']:.2f} by medians"
            )
    for measured, all_ in errors.items():
        print(f"error against {measured}: median {median(all_):.1%}, worst {max(all_):.0%}")
    print(f"with --runtime: median {median(timed_errors):.1%}, worst {max(timed_errors):.0%}")
    print(f"the range holds {held} of {len(runs)}")
    print(fit(runs, root / "all.toml").read_text(), flush=True)


def main():
    root, rounds = Path(sys.argv[1]).resolve(), int(sys.argv[2]) if len(sys.argv) > 2 else 21
    runs, gains = [], {True: [], False: []}
    for name, case, is_even, arguments in CASES:
        folder = root / f"{name}-{case}"
        folder.mkdir(parents=True, exist_ok=True)
        times = measure(Sst(folder, SCRIPTS[name], arguments, BENCHMARKS), rounds)
        runs += runs_of(name, folder, times)
        for kind in MACHINES:
            linear = times[f"{kind}-linear"]
            best, usual = ratios(linear, times.get(f"{kind}-found", linear))
            gains[is_even].append((best, usual))
            gain = f"{best:.2f} times as fast as sst.linear, or {usual:.2f} by medians"
            print(folder.name, kind, gain if f"{kind}-found" in times else "is linear", flush=True)
    print("uneven, geometric mean:", *(f"{geometric_mean(it):.2f}" for it in zip(*gains[False])))
    print("even, at worst:", *(f"{min(it):.2f}" for it in zip(*gains[True])), flush=True)
    for kind in MACHINES:
        report_errors([it for it in runs if it["kind"] == kind], root)


if __name__ == "__main__":
    main()
