"""Set-up, output, finish and the sizes of messages, as each simulator's recorder tells them."""

import csv
import shlex
from collections import defaultdict

import pytest
from following import Ns3Recording, OmnetppRecording, shell
from programs import CRITPATH, run
from sst_programs import MODELS, Sst, build_element


class Timings:
    """The facts of a trace. A stage has seconds by `repeated`, `divided` or a node's name."""

    def __init__(self, folder, trace="run.cpt"):
        rows = csv.DictReader(
            run(CRITPATH, "convert", trace, "-o", "-", folder=folder).splitlines()
        )
        self.facts, self.work = set(), 0
        for row in rows:
            self.facts.update(filter(None, row["about"].split("|")))
            self.work += float(row["cost"])
        stages, self.bytes, self.fields, self.packing = defaultdict(dict), {}, {}, {}
        for kind, *words in map(str.split, self.facts):
            if kind in ("set-up", "output", "finish"):
                stages[kind][words[-1]] = float(words[0])
            elif kind == "message":
                ends = tuple(words[:2])
                self.bytes[ends], self.fields[ends], self.packing[ends] = map(float, words[2:])
        self.set_up, self.output, self.finish = (
            stages[it] for it in ("set-up", "output", "finish")
        )


def stopped(folder, command):
    """The timings of a run that would go on for long."""
    status, output = shell(f"critpath record -o run.cpt --for 0.5s -- {command}", folder)
    timings = Timings(folder)
    assert "stopped early" in timings.facts, (status, output)
    return timings


@pytest.fixture
def lab(installed, tmp_path_factory):
    def record(arguments):
        folder = tmp_path_factory.mktemp("lab")
        return installed(OmnetppRecording)(folder, "lab", arguments).folder

    return record


def test_omnetpp_packs_an_array_one_element_at_a_time(lab):
    small, large = (Timings(lab(f"-c {it} --sim-time-limit=0.1s")) for it in ("Cdn", "Cdn1500"))
    ring = {(f"Cdn.cache[{at}]", f"Cdn.cache[{(at + 1) % 32}]") for at in range(32)}
    assert set(small.bytes) == set(large.bytes) == ring
    for link in ring:
        assert large.bytes[link] - small.bytes[link] == 1500 - 64
        assert large.fields[link] - small.fields[link] == 1500 - 64
    assert sum(large.packing.values()) > sum(small.packing.values()) > 0


def test_omnetpp_charges_initialize_to_its_module(lab):
    planted = "'--City.cell[3].setupRounds=200000'"
    timings = Timings(lab(f"-c City --sim-time-limit=0.1s {planted}"))
    cells = {f"City.cell[{at}]" for at in range(40)}
    assert set(timings.set_up) == cells | {"repeated"}
    assert max(cells, key=timings.set_up.get) == "City.cell[3]"
    assert set(timings.finish) == cells | {"repeated", "divided"}
    assert timings.output == {}


def test_omnetpp_charges_vectors_to_the_modules_that_record_them(lab):
    options = "-c City --sim-time-limit=2s --output-vectors-memory-limit=4KiB '--**.rounds=0'"
    recording = " ".join(f"'--City.cell[{at}].*.vector-recording=true'" for at in (5, 9))
    assert set(Timings(lab(f"{options} {recording}")).output) == {"City.cell[5]", "City.cell[9]"}


def test_omnetpp_gives_each_run_of_a_process_its_stages(lab):
    folder = lab("-c Study -r 0,1")
    for timings in (Timings(folder), Timings(folder, "run-2.cpt")):
        assert {"repeated", "Cdn.cache[0]"} <= set(timings.set_up)
        assert {"repeated", "divided", "Cdn.cache[0]"} <= set(timings.finish)


def test_omnetpp_tells_of_a_run_that_is_stopped(lab):
    timings = stopped(lab("-c Study -r 0"), "./model -u Cmdenv -c Cdn --sim-time-limit=9999s")
    assert all([timings.set_up, timings.finish, timings.bytes])


def test_ns3_sizes_packets_from_sender_to_receiver(installed, tmp_path_factory):
    small, large = (
        Timings(installed(Ns3Recording)(tmp_path_factory.mktemp("ns3"), "habits", habit).folder)
        for habit in ("", "jumbo")
    )
    # Each node sends on its first device.
    links = {(f"node[{a}]", f"node[{b}]") for a, b in ((0, 1), (1, 0), (2, 1), (3, 2))}
    assert set(small.bytes) == links
    for link in links:
        assert large.bytes[link] - small.bytes[link] == 9000 - 100
        assert small.fields[link] == 0 < small.packing[link]
    assert set(small.set_up) == set(small.finish) == {"repeated"}


def test_ns3_divides_global_routing(installed, tmp_path):
    installed(Ns3Recording)(tmp_path, "isp", "--stop=0.1")
    assert set(Timings(tmp_path).set_up) == {"repeated", "divided"}


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    return tmp_path_factory.mktemp("elements")


@pytest.fixture
def couriers(installed, tmp_path, libraries):
    installed(Sst)
    if not any(libraries.iterdir()):
        build_element(MODELS / "courier.cc", libraries)
    return lambda arguments: Sst(tmp_path, MODELS / "couriers.py", arguments, libraries)


THERE, BACK = ("first", "second"), ("second", "first")


def test_sst_tells_its_stages_its_limit_and_the_sizes_of_events(couriers, tmp_path):
    couriers("bytes=1000").record()
    timings = Timings(tmp_path)
    assert set(timings.set_up) == set(timings.finish) == {"repeated", "divided"}
    assert timings.output == {}
    assert {"limit 0.000002", "ending limit"} <= timings.facts
    assert timings.bytes[BACK] - timings.bytes[THERE] == 1000
    assert timings.fields[BACK] == 0 < timings.packing[BACK]


def test_sst_16_counts_the_latency_that_components_add(couriers, tmp_path):
    couriers("sending=20 receiving=100").record()
    facts = Timings(tmp_path).facts
    is_15 = any(fact.startswith("version SST 15") for fact in facts)
    there, back = ("3e-9", "5e-9") if is_15 else ("1.03e-7", "2.5e-8")
    assert {f"link first second {there}", f"link second first {back}"} <= facts


@pytest.mark.parametrize("inner", ["sealed", "dangling"])
def test_sst_goes_on_past_an_event_that_cannot_be_serialised(couriers, tmp_path, inner):
    model = couriers(f"inner={inner}")
    assert model.record() == model.run()
    timings = Timings(tmp_path)
    assert "ending limit" in timings.facts
    assert set(timings.bytes) == {THERE}


def test_sst_charges_periodic_statistics_to_their_component(couriers, tmp_path):
    # Forty lines are written for each event.
    model = couriers("rate=50ps")
    model.run()
    statistics = (tmp_path / "statistics.csv").read_text()
    model.record()
    assert (tmp_path / "statistics.csv").read_text() == statistics
    timings = Timings(tmp_path)
    assert set(timings.output) == {"second"}
    assert timings.output["second"] > timings.work


def test_sst_tells_of_a_run_that_is_stopped(couriers, tmp_path):
    model = couriers("")
    timings = stopped(tmp_path, shlex.join(map(str, [*model.sst, *model.model, "--", "stop=1s"])))
    assert all([timings.set_up, timings.finish, timings.bytes])
    assert "ending limit" not in timings.facts
