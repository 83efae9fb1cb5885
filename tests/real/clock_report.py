"""Forecasts the runs that clock_benchmark.py has timed, and prints how near the forecasts come."""

from __future__ import annotations

import csv
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from clock_cases import CALIBRATION, TARGET, Case
from clock_programs import TRACE, Way
from programs import critpath

TIMINGS = "timings.json"
# A forecast of this speedup or more sends a user to the trouble of a parallel run.
WORTH_TRYING = 1.15


@dataclass(frozen=True)
class Run:
    """The timings of one way to run a case, round by round beside the sequential ones."""

    case: Case
    way: Way
    folder: Path
    sequential: list[dict[str, float]]
    parallel: list[dict[str, float]]

    @property
    def machine(self) -> str:
        return "sst-threads" if self.way.on_threads else self.case.program.simulator

    def speedups(self, part: str = "whole") -> list[float]:
        return [one[part] / two[part] for one, two in zip(self.sequential, self.parallel)]

    def seconds(self, part: str = "whole") -> tuple[float, float]:
        """The medians of the sequential and of the parallel runs."""
        return median(it[part] for it in self.sequential), median(it[part] for it in self.parallel)

    def forecast(self) -> dict[str, Any]:
        flags = [*self.way.flags, "--mapping", self.way.mapping, "--brief"]
        return critpath("analyze", TRACE, *flags, folder=self.folder)["forecasts"][0]


def timed_runs(root: Path, cases: list[Case]) -> Iterator[Run]:
    for case in cases:
        file = root / case.name / TIMINGS
        runs = json.loads(file.read_text())["runs"] if file.exists() else {}
        for way in case.ways:
            if timings := runs.get(way.name, {}).get("timings"):
                yield Run(case, way, file.parent, runs["sequential"]["timings"], timings)


def print_run(run: Run, forecast: dict[str, Any] | None) -> None:
    speedups, (sequential, parallel) = run.speedups(), run.seconds()
    line = f"{run.case.name:<18}{run.way.name:<14}measured {median(speedups):.2f} "
    line += (
        f"({min(speedups):.2f} to {max(speedups):.2f}), {sequential:5.2f} s to {parallel:5.2f} s"
    )
    if forecast:
        low, high = forecast["range"]
        line += f"   forecast {forecast['speedup']:.2f} ({low:.2f} to {high:.2f}), "
        line += f"{forecast['sequential_time']:5.2f} s to {forecast['time']:5.2f} s  "
        line += f"{forecast['speedup'] / median(speedups) - 1:+4.0%}"
        line += "" if low <= median(speedups) <= high else "  out of range"
    else:
        line += "   no forecast: this critpath gives no `whole_run` for this trace"
    print(line, flush=True)


def print_summary(name: str, outcomes: list[tuple[float, dict[str, Any]]]) -> None:
    """Each outcome is a measured speedup and its forecast."""
    errors = [abs(forecast["speedup"] / measured - 1) for measured, forecast in outcomes]
    held = sum(it["range"][0] <= measured <= it["range"][1] for measured, it in outcomes)
    slower = [forecast["speedup"] for measured, forecast in outcomes if measured < 1]
    print(
        f"{name}: {len(outcomes)} runs, median error {median(errors):.1%}, "
        f"worst {max(errors):.0%}, "
        f"{held} in range ({held / len(outcomes):.0%}); of {len(slower)} slower than sequential, "
        f"{sum(speedup >= WORTH_TRYING for speedup in slower)} forecast at {WORTH_TRYING}x or more"
    )


def judge(title: str, runs: list[Run]) -> None:
    print(f"\n{title}")
    outcomes = defaultdict(list)
    for run in runs:
        forecast = run.forecast().get("whole_run")
        print_run(run, forecast)
        if forecast and not run.case.is_empty:
            outcomes[run.machine].append((median(run.speedups()), forecast))
    for machine, own in outcomes.items():
        print_summary(machine, own)


def write_tables_to_fit(root: Path, runs: list[Run]) -> None:
    """Writes the event loops' speedups for `critpath calibrate --fit`, a table for each preset."""
    tables = defaultdict(list)
    for run in (run for run in runs if not run.case.is_empty):
        events = critpath("analyze", TRACE, "--brief", folder=run.folder)["events"]
        tables[root / f"fit-{run.machine}.csv"].append(
            {
                "trace": f"{run.case.name}/{TRACE}",
                "mapping": f"{run.case.name}/{run.way.mapping}",
                "protocol": run.way.protocol,
                "processors": 2,
                "event_cost": run.seconds("loop")[0] / events,
                "speedup": median(run.speedups("loop")),
            }
        )
    for file, rows in tables.items():
        with open(file, "w", newline="") as table:
            writer = csv.DictWriter(table, rows[0])
            writer.writeheader()
            writer.writerows(rows)
        print(f"The speedups of the event loops are in {file}")


def report(root: Path) -> None:
    calibration, target = list(timed_runs(root, CALIBRATION)), list(timed_runs(root, TARGET))
    if not calibration and not target:
        raise SystemExit(f"{root} has no timings. Run `measure` first.")
    if calibration:
        judge("The calibration set, to which presets are fitted", calibration)
        write_tables_to_fit(root, calibration)
    if target:
        judge("The target set", target)
