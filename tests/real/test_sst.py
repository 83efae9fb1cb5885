"""Recording SST, and running what `partition` writes for it. Run it with SST 15 and with 16."""

import csv
import json
import subprocess

import pytest
from programs import CRITPATH, critpath, run
from sst_programs import MODELS, Sst, build_element


def torus(folder, arguments):
    return Sst(folder, MODELS / "torus.py", f"--size 4 --hot-rows 1 --stop 300ns {arguments}")


def codes(model):
    result = critpath("analyze", "run.cpt", "--brief", folder=model.folder)
    return [warning["code"] for warning in result["warnings"]]


def read(model):
    text = run(CRITPATH, "convert", "run.cpt", "-o", "-", folder=model.folder)
    return list(csv.DictReader(text.splitlines()))


def test_events_and_ticks_have_their_true_causes_and_a_polled_port_is_named(installed, tmp_path):
    installed(Sst)
    libraries = build_element(MODELS / "desk.cc", tmp_path)
    model = Sst(tmp_path, MODELS / "desks.py", libraries=libraries)
    assert model.record() == model.run()
    rows = read(model)
    assert [(row["lp"], round(float(row["time"]) * 1e9), row["cause"]) for row in rows] == [
        ("second", 5, ""),
        ("second", 6, "1"),
        ("first", 10, ""),
        ("second", 10, ""),
        ("first", 13, "2"),
        ("first", 14, "5"),
        ("second", 19, "6"),
        ("first", 20, ""),
        ("second", 20, ""),
        ("second", 20, "7"),
    ]
    assert {row["handler"] for row in rows} == {"desk.Desk"}
    facts = {fact for row in rows for fact in row["about"].split("|")}
    assert {"simulator sst", "link first second 3e-9", "link second first 5e-9"} <= facts
    assert "polled-ports" not in codes(model)

    model = Sst(tmp_path, MODELS / "desks.py", "polls", libraries)
    model.record()
    assert "polled-ports" in codes(model)


def test_a_child_that_goes_on_with_the_run_has_a_trace_of_its_own(installed, tmp_path, monkeypatch):
    installed(Sst)
    monkeypatch.setenv("DESK_FORKS", "1")
    model = Sst(
        tmp_path, MODELS / "desks.py", libraries=build_element(MODELS / "desk.cc", tmp_path)
    )
    model.record()
    assert "partial-trace" in codes(model)
    (tmp_path / "run-2.cpt").replace(tmp_path / "run.cpt")
    assert [round(float(row["time"]) * 1e9) for row in read(model)][-4:] == [19, 20, 20, 20]


def test_a_run_after_the_first_is_left_alone(installed, tmp_path):
    model = installed(Sst) and torus(tmp_path, "")
    # Without the socket, a recorder would say that it cannot connect.
    script = '"$@" && rm "$CRITPATH_RECORDING/runs" && "$@"'
    command = ["sh", "-c", script, "sh", *model.sst, model.model[0], "--", *model.model[1:]]
    said = run(CRITPATH, "record", "-o", "run.cpt", "--first", "1", "--", *command, folder=tmp_path)
    assert said.count("Simulation is complete") == 2
    assert [it.name for it in tmp_path.glob("*.cpt")] == ["run.cpt"]


def test_the_users_own_graph_is_still_written(installed, tmp_path):
    model = installed(Sst) and torus(tmp_path, "")
    model.record("--output-json=graph.json")
    assert len(json.loads((tmp_path / "graph.json").read_text())["components"]) == 16
    assert critpath("analyze", "run.cpt", "--brief", folder=tmp_path)["lps"] == 16


def test_shared_parameters_hide_no_links(installed, tmp_path):
    model = installed(Sst) and torus(tmp_path, "--size 3 --no-cut --stop 20ns --shared")
    model.record()
    kinds = [fact.split(" ")[0] for row in read(model) for fact in row["about"].split("|")]
    assert (kinds.count("node"), kinds.count("link"), kinds.count("tie")) == (9, 36, 9)


def test_a_long_run_is_stopped(installed, tmp_path):
    model = installed(Sst) and torus(tmp_path, "")
    command = [
        CRITPATH,
        "record",
        "-o",
        "run.cpt",
        "--for",
        "0.5s",
        "--",
        *model.sst,
        "--stop-at=1s",
    ]
    done = subprocess.run([*command, model.model[0]], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "it is partial" in done.stderr) == (0, True), done.stderr


@pytest.mark.parametrize("kind", ["ranks", "threads"])
@pytest.mark.parametrize("arguments", ["--hot 8", "--across 1ns --along 50ns", "--no-cut"])
def test_the_export_runs_the_unchanged_script_on_its_mapping(installed, tmp_path, arguments, kind):
    model = installed(Sst) and torus(tmp_path, arguments)
    model.record()
    for output in ("ranks.py", "ranks.csv"):
        model.partition(2, output=output)
    with open(tmp_path / "ranks.csv", encoding="utf-8-sig", newline="") as file:
        mapping = {row["lp"]: int(row["processor"]) for row in csv.DictReader(file)}
    how = {"kind": kind, "processors": 2, "through": "ranks.py"}
    # On several ranks, SST 15 lists only the components of the first.
    placed = model.placed(**how)
    assert {name: placed.get(name, 1) for name in mapping} == mapping
    assert "simulated time: 300 ns" in model.run(**how)
    if arguments != "--hot 8":
        assert all(mapping[name] == mapping[name[:2] + "_r0"] for name in mapping)


@pytest.mark.parametrize("arguments", ["--hot 8", "--hot 8 --no-cut --size 8", "--hot 8 --size 5"])
@pytest.mark.parametrize("processors", [2, 7])
def test_the_plain_rules_are_ssts_own(installed, tmp_path, arguments, processors):
    model = installed(Sst) and torus(tmp_path, arguments)
    model.record()
    rules = {it["mapping"]: it for it in model.partition(processors)["mappings"]}
    for rule in ("sst.linear", "sst.roundrobin"):
        places = model.placed(f"--partitioner={rule}", kind="threads", processors=processors)
        rows = "".join(f"{name},{processor}\n" for name, processor in places.items())
        (tmp_path / "theirs.csv").write_text(f"lp,processor\n{rows}")
        theirs = critpath(
            "analyze", "run.cpt", "--brief", "--mapping", "theirs.csv", folder=tmp_path
        )
        assert rules[rule]["speedup"] == pytest.approx(theirs["forecasts"][0]["speedup"])
