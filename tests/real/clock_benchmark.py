"""Times whole processes on two processors, as a user's clock does, and judges the forecasts.

`measure` needs an idle machine. It scales each model to its set's length, records it, and runs the
commands that `critpath partition` prints, in turn with the sequential one. FOLDER keeps the traces,
the mappings and every timing, so it can be stopped and started again, and `report` can forecast
anew without timing anything.

The target set takes about 10 minutes for each simulator, and the calibration set 5 for all.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path
from typing import Any

from clock_cases import CALIBRATION, TARGET, Case
from clock_programs import TRACE
from clock_report import TIMINGS, report
from programs import CRITPATH

SIMULATORS = ["omnetpp", "ns3", "sst"]
# The least and the greatest seconds of a sequential run. In calibration, they leave out its start.
TARGET_SECONDS, CALIBRATION_SECONDS = (10.5, 12.0), (1.0, 2.0)
LOOP_TIMES = [
    r"^run time (\S+)()",
    r" run_s=(\S+)()",
    r"■ run\b.*\n.*Duration: +([\d.]+) ?(m?)s",
]


def use_mpi_defaults() -> None:
    """Leaves Open MPI only the settings that keep it on this machine and let root run it."""
    for name in [name for name in os.environ if name.startswith("OMPI_MCA_")]:
        del os.environ[name]
    os.environ.update(OMPI_MCA_btl="self,vader")
    os.environ["OMPI_ALLOW_RUN_AS_ROOT"] = os.environ["OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"] = "1"


def timed(command: str, folder: Path, limit: int = 90) -> dict[str, Any]:
    """The seconds of the whole process, and of its event loop if the model prints them."""
    log = folder / "output.txt"
    with open(log, "w") as output:
        began = time.perf_counter()
        status = subprocess.call(
            ["timeout", "--kill-after=5", str(limit), "bash", "-ec", command],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
        whole = time.perf_counter() - began
    text = log.read_text(errors="replace")
    assert status == 0, f"{command}\nended with {status} after {whole:.0f} s\n{text[-1500:]}"
    # Results that are left would be written to the disk during the next run.
    shutil.rmtree(folder / "results", ignore_errors=True)
    for file in folder.glob("statistics*.csv"):
        file.unlink()
    loops = [
        float(number) * (1e-3 if prefix else 1)
        for pattern in LOOP_TIMES
        for number, prefix in re.findall(pattern, text, re.MULTILINE)
    ]
    return {"whole": whole, "loop": max(loops, default=None)}


def next_length(probes: list[tuple[float, float]], wanted: float, is_target: bool) -> float:
    """The length to try for a run of `wanted` seconds. Each probe is a length and its seconds."""
    length, seconds = probes[-1]
    # A line through two probes parts the set-up from the loop, if noise is small beside their gap.
    for other_length, other_seconds in reversed(probes) if is_target else []:
        if abs(seconds - other_seconds) >= 1.5 and length != other_length:
            slope = (seconds - other_seconds) / (length - other_length)
            if slope > 0:
                return max(length + (wanted - seconds) / slope, length / 4)
    in_proportion = length * wanted / seconds
    return min(in_proportion, 4 * length) if is_target else in_proportion


def scale(case: Case, program: str, folder: Path) -> tuple[float, dict[str, Any]]:
    """A length at which the sequential run takes its set's time, and the timing of that run."""
    is_target = case in TARGET
    least, greatest = TARGET_SECONDS if is_target else CALIBRATION_SECONDS
    wanted = (least + greatest) / 2 if is_target else 1.3 * least
    length, probes = case.first_length, []
    while True:
        timing = timed(f"{program} {case.arguments_for(length)}", folder)
        seconds = timing["whole" if is_target else "loop"]
        probes.append((length, seconds))
        if least <= seconds <= greatest:
            return length, timing
        if sum(seconds for _, seconds in probes) > 3.5 * wanted or len(probes) == 8:
            print(f"{case.name} takes {seconds:.1f} s, not {least} to {greatest}", flush=True)
            return length, timing
        length = next_length(probes, wanted, is_target)


def prepare(case: Case, folder: Path, is_trial: bool) -> dict[str, Any]:
    """Scales, records and exports. The run that confirmed the length begins the first round."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    program = case.program.install(folder)
    if is_trial or case.is_empty:
        length = case.first_length
        timing = timed(f"{program} {case.arguments_for(length)}", folder)
    else:
        length, timing = scale(case, program, folder)
    arguments = case.arguments_for(length)
    sequential = f"{program} {arguments}"
    # The first recording also compiles the recorder.
    recording = timed(f"{CRITPATH} record -o {TRACE} -- {sequential}", folder, limit=600)
    runs = {"sequential": {"command": sequential, "timings": [timing]}}
    for way in case.ways:
        command = case.program.export(folder, way, arguments)
        runs[way.name] = {"command": command, "timings": []}
    return {"length": length, "recording": recording, "runs": runs}


def run_round(case: Case, root: Path, number: int, is_trial: bool) -> None:
    """Gives each command of the case its timing of that number, counted from 1."""
    folder = root / case.name
    file = folder / TIMINGS
    state = json.loads(file.read_text()) if file.exists() else prepare(case, folder, is_trial)

    def save() -> None:
        file.with_suffix(".new").write_text(json.dumps(state, indent=1))
        file.with_suffix(".new").replace(file)

    save()
    for run in state["runs"].values():
        if len(run["timings"]) < number:
            run["timings"].append(timed(run["command"], folder))
            save()
    times = (
        f"{name} {it['timings'][number - 1]['whole']:.2f} s" for name, it in state["runs"].items()
    )
    print(f"round {number}  {case.name:<18}", ", ".join(times), flush=True)


def measure(root: Path, names: list[str], rounds: int, is_trial: bool) -> bool:
    """Whether every case ran. A round covers all cases, which spreads a slow spell thin."""
    use_mpi_defaults()
    cases = [case for case in TARGET if {case.name, case.program.simulator} & {*names}]
    cases += [
        case
        for case in CALIBRATION
        if {case.name, "calibration", f"calibration-{case.program.simulator}"} & {*names}
    ]
    if missing := {case.program.variable for case in cases} - {*os.environ}:
        raise SystemExit(f"These have to name installations: {', '.join(sorted(missing))}")
    failed = []
    for number in range(1, rounds + 1):
        for case in [case for case in cases if case.name not in failed]:
            try:
                run_round(case, root, number, is_trial)
            except (AssertionError, subprocess.TimeoutExpired) as error:
                print(f"{case.name} FAILED: {error}", flush=True)
                failed.append(case.name)
    return not failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    steps = parser.add_subparsers(dest="step", required=True)
    measuring = steps.add_parser("measure", help="record, export and time the models")
    reporting = steps.add_parser("report", help="compare forecasts with the kept timings")
    for step in (measuring, reporting):
        step.add_argument("folder", type=Path)
    measuring.add_argument(
        "names",
        nargs="*",
        default=SIMULATORS,
        help="omnetpp, ns3, sst, calibration, calibration-SIMULATOR or a case [the first three]",
    )
    measuring.add_argument("--rounds", type=int, default=3)
    measuring.add_argument("--trial", action="store_true", help="keep every run very short")
    options = parser.parse_args()
    root = options.folder.resolve()
    if options.step == "report":
        return report(root)
    known = [*SIMULATORS, "calibration", *(f"calibration-{name}" for name in SIMULATORS)]
    known += [case.name for case in TARGET + CALIBRATION]
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"{unknown[0]} is none of: {', '.join(known)}")
    if not measure(root, options.names, options.rounds, options.trial):
        raise SystemExit("Some cases failed. The same command tries them again.")


if __name__ == "__main__":
    main()
