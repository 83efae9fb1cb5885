"""Judges `critpath try` and `critpath run` on the cases that clock_benchmark.py has prepared.

Each case is tried once, on a tenth of its events' time. Its whole parallel run follows at once,
since the machine's speed drifts, and is set beside the trial's forecast. For ns-3 the command that
`run` starts then takes turns with the program that was built with ranks.h; for the others the two
start the same program. It needs an idle machine.
"""

from __future__ import annotations

import argparse
import json
import shlex
import subprocess
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import Any

from clock_benchmark import timed, use_mpi_defaults
from clock_cases import TARGET
from clock_programs import TRACE
from clock_report import TIMINGS, Run, timed_runs
from programs import CRITPATH, run

SHARE = 0.1
# However long set-up takes, `try` gives the events this share of --for.
LEAST_SHARE = 0.3


def command(whole: Run, name: str = "sequential") -> str:
    return json.loads((whole.folder / TIMINGS).read_text())["runs"][name]["command"]


def start(verb: str, whole: Run, *options: str) -> list[str]:
    flags = [*whole.way.flags, "--mapping", whole.way.mapping, *options]
    return [str(CRITPATH), verb, TRACE, *flags, "--", *shlex.split(command(whole))]


def trial(whole: Run) -> dict[str, Any]:
    forecast = whole.forecast()
    clock, work = forecast["whole_run"], forecast["time"] * forecast["speedup"]
    events = SHARE * work * (1 + 1 / forecast["range"][0])
    budget = min(
        events + clock["sequential_time"] - work + clock["fixed_time"], events / LEAST_SHARE
    )
    words = start("try", whole, "--for", f"{budget:.3f}s", "--format", "json")
    done = subprocess.run(words, cwd=whole.folder, capture_output=True, text=True, timeout=600)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def job_script(whole: Run) -> str:
    return run(*start("run", whole, "--dry-run"), folder=whole.folder)


def judge_trials(wholes: list[Run]) -> None:
    errors = defaultdict(list)
    for whole in wholes:
        result, script = trial(whole), job_script(whole)
        measured = timed(script, whole.folder)["whole"]
        line = f"{whole.case.name:<18}{result['outcome']:<13}"
        if result["forecast"]:
            time = result["forecast"]["whole_run"]["time"]
            line += (
                f"forecast {time:5.2f} s, measured {measured:5.2f} s  {time / measured - 1:+4.0%}"
            )
            for name in (whole.case.program.simulator, "all"):
                errors[name].append(abs(time / measured - 1))
        print(line, "" if result["outcome"] == "same" else result["cause"], flush=True)
    for name, own in errors.items():
        print(f"{name}: {len(own)} runs, median error {median(own):.1%}, worst {max(own):.0%}")


def judge_runs(wholes: list[Run], pairs: int) -> None:
    ratios = []
    for whole in wholes:
        script = job_script(whole)
        for _ in range(pairs):
            ours, by_hand = (
                timed(it, whole.folder) for it in (script, command(whole, whole.way.name))
            )
            ratios.append(ours["whole"] / by_hand["whole"])
            print(
                f"{whole.case.name:<18}run takes {ratios[-1]:.3f} of the time by hand", flush=True
            )
    if ratios:
        print(f"{len(ratios)} pairs: {median(ratios):.3f} ({min(ratios):.3f} to {max(ratios):.3f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as given to `clock_benchmark.py measure`")
    parser.add_argument("--pairs", type=int, default=2, help="of `run` and the run by hand")
    options = parser.parse_args()
    use_mpi_defaults()
    wholes = [
        it for it in timed_runs(options.folder.resolve(), TARGET) if it.way == it.case.ways[0]
    ]
    judge_trials(wholes)
    judge_runs([it for it in wholes if it.case.program.simulator == "ns3"], options.pairs)


if __name__ == "__main__":
    main()
