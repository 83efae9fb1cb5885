"""The programs in faults/, on each of which the SimPy recorder could give a wrong answer."""

import subprocess
import sys
from pathlib import Path

import pytest
from support import analyze, codes, record, rows

PROGRAMS = Path(__file__).parent / "faults"


@pytest.fixture(params=["by its own line", "by critpath record"])
def run(request, trace):
    """Runs a program, and gives its output and its first trace."""

    def run(name):
        command = [sys.executable, PROGRAMS / name]
        if request.param == "by critpath record":
            return record(trace.parent, *command), trace.with_name("run.cpt")
        done = subprocess.run(command, cwd=trace.parent, capture_output=True, text=True, check=True)
        return done, trace

    return run


def test_one_list_that_all_read_and_write_leaves_no_parallelism(run):
    _, trace = run("shared_list.py")
    result = analyze(trace)
    assert result["ceiling"] == pytest.approx(1)
    assert not result["verdict"]["is_firm"]
    assert (
        "`on_air` (64 LPs)"
        in {it["code"]: it["message"] for it in result["warnings"]}["shared-state"]
    )

    result = analyze(trace, "--statistics", "on_air")
    assert result["lps"] == 64
    assert not result["verdict"]["is_firm"]
    assert "independent-lps" in codes(result)


def test_the_chain_of_causes_passes_between_runs(run):
    _, trace = run("between_runs.py")
    assert analyze(trace, "--keep-outliers")["ceiling"] == pytest.approx(1)


def test_a_time_may_be_an_array_of_one_number(run):
    done, trace = run("array_delay.py")
    assert done.stdout == "finished\n"
    assert analyze(trace)["events"] == 4
    times = [float(row["time"]) for row in rows(trace.with_name("trace.csv"))]
    assert times[0] < times[1] < times[2] < times[3]


def test_workers_that_name_one_file_get_one_each(run):
    done, trace = run("pool_one_path.py")
    assert "trace-2.csv" in done.stderr
    for file in (trace, trace.with_stem(trace.stem + "-2")):
        assert analyze(file)["events"] == 9003
