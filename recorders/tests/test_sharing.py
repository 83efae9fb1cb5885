"""Which variables a SimPy model is said to share. Each model has eight LPs that run `work`."""

import runpy
import textwrap
from urllib.parse import unquote

import critpath_simpy
import pytest
import simpy
from support import analyze, rows

FRAME = """
import collections, dataclasses, functools, heapq, itertools, random, types
import numpy as np
import simpy

{model}

def node(env, me):
    for _ in range(200):
        yield env.timeout(random.expovariate(1))
        yield from work(me) or ()

for me in range(8):
    env.process(node(env, me))
env.run(until=150)
"""


@pytest.fixture
def shared(trace):
    """Runs a program, and gives the LPs that its trace says share each variable."""

    def shared(model, frame=FRAME):
        program = trace.with_name("model.py")
        program.write_text(frame.format(model=textwrap.dedent(model)))
        env = simpy.Environment()
        with critpath_simpy.record(env, trace):
            runpy.run_path(program, {"env": env}, "__main__")
        found = {}
        for fact in (fact for row in rows(trace) for fact in row["about"].split("|") if fact):
            kind, name, *lps = map(unquote, fact.split())
            assert kind != "unread", fact
            if kind == "shared":
                found.setdefault(name, set()).update(lps)
        return found

    return shared


GUILTY = {
    "total": """
        total = 0
        def work(me):
            global total
            total += 1
    """,
    "on_air": """
        on_air = []
        def work(me):
            on_air.append(me)
            yield env.timeout(1e-6)
            on_air.remove(me)
    """,
    "count": """
        def counter():
            count = 0
            def work(me):
                nonlocal count
                count += 1
            return work
        work = counter()
    """,
    "Channel.busy": """
        class Channel:
            def __init__(self):
                self.busy = False
            def toggle(self):
                self.busy = not self.busy
        channel = Channel()
        def work(me):
            channel.toggle()
    """,
    "Packet.made": """
        class Packet:
            made = 0
            def __init__(self):
                Packet.made += 1
        def work(me):
            Packet()
    """,
    "Base.packets": """
        class Base:
            def __init__(self):
                self.packets = collections.deque()
        class Packet:
            def __init__(self, base):
                self.base = base
            def send(self):
                self.base.packets.append(self)
        bases = [Base()]
        def work(me):
            Packet(random.choice(bases)).send()
    """,
    "Slotted._Slotted__level": """
        class Slotted:
            __slots__ = ("__level",)
            def __init__(self):
                self.__level = 0
            @property
            def level(self):
                return self.__level
            @level.setter
            def level(self, value):
                self.__level = value
        tank = Slotted()
        def work(me):
            tank.level += 1
    """,
    "Car.position": """
        @dataclasses.dataclass
        class Car:
            position: float = 0
        cars = [Car() for _ in range(8)]
        def work(me):
            cars[me].position = cars[(me + 1) % 8].position + 1
    """,
    "Child.seen": """
        class Parent:
            def note(self, me):
                self.seen[me % 2 * 0] = env.now
        class Child(Parent):
            def __init__(self):
                self.seen = {}
            def note(self, me):
                super().note(me)
        child = Child()
        def work(me):
            child.note(me=me)
    """,
    "grid": """
        grid = np.zeros((8, 8))
        def work(me):
            grid[me] += grid.mean() + 1
    """,
    "state": """
        state = {"last": None, "speed": 3}
        def work(me):
            state["last"] = me
    """,
    "world.load": """
        world = types.SimpleNamespace(load=0)
        def work(me):
            world.load += 1
    """,
    "Environment.served": """
        env.served = 0
        def work(me):
            env.served += 1
    """,
    "push": """
        heap = []
        push = functools.partial(heapq.heappush, heap)
        def work(me):
            push(env.now)
    """,
    "ids": """
        ids = itertools.count()
        def work(me):
            next(ids)
    """,
    "seen": """
        def work(me, seen=set()):
            seen.add(env.now)
    """,
    "Theatre.seats": """
        theatre = collections.namedtuple("Theatre", "seats")({"stalls": 10**6})
        def work(me):
            theatre.seats["stalls"] -= 1
    """,
    "loads": """
        loads = [0] * 8
        def work(me):
            loads[me] += 1 + min(loads)
    """,
    "desks.queue": """
        desks = [simpy.Resource(env) for _ in range(2)]
        def work(me):
            with min(desks, key=lambda desk: len(desk.queue)).request() as turn:
                yield turn
                yield env.timeout(1)
    """,
    "late": """
        late = []
        def logged(function):
            @functools.wraps(function)
            def wrapper(*args, **kwargs):
                return function(*args, **kwargs)
            return wrapper
        @logged
        def work(me):
            if env.now > 149:
                late.append(me)
    """,
}

INNOCENT = {
    "constants": """
        RATES, TABLE, SHAPE = [1.0, 2.0], {"a": (1, 2)}, np.ones(4)
        class Settings:
            delay = 0.5
        def work(me):
            yield env.timeout(random.choice(RATES) + TABLE["a"][0] + SHAPE.sum() + Settings.delay)
    """,
    "random numbers and output": """
        import logging
        rng, plain, log = np.random.default_rng(1), random.Random(1), logging.getLogger("model")
        def work(me):
            log.debug("%s %s", rng.normal(), plain.random())
            print(end="")
    """,
    "an item each": """
        counts, times, cells = [0] * 8, collections.defaultdict(list), np.zeros(8)
        def work(me):
            counts[me] += len(counts)
            times[me].append(env.now)
            cells[me] += 1
    """,
    "neighbours that only send": """
        class Host:
            def __init__(self, number):
                self.number, self.sent, self.inbox = number, 0, simpy.Store(env)
            def send(self):
                self.sent += 1
                self.next.inbox.put(self.sent)
                random.choice(hosts).inbox.put(self.next.number)
        hosts = [Host(number) for number in range(8)]
        for host in hosts:
            host.next = hosts[host.number - 1]
        def work(me):
            hosts[me].send()
    """,
    "jobs that are passed on": """
        class Job:
            def __init__(self):
                self.stages, self.history = 0, []
        queues, current = [simpy.Store(env) for _ in range(8)], [None] * 8
        for queue in queues:
            queue.put(Job())
        def work(me):
            job = yield queues[me].get()
            job.stages += 1
            job.history.append(me)
            yield queues[(me + 1) % 8].put(job)
    """,
    "an event that is renewed": """
        class Bell:
            def __init__(self):
                self.rung = env.event()
            def ring(self):
                self.rung.succeed()
                self.rung = env.event()
        bell = Bell()
        def work(me):
            bell.ring()
            yield bell.rung | env.timeout(1)
    """,
    "a process that another starts": """
        results = [[] for _ in range(8)]
        counter = simpy.Resource(env)
        def child(number):
            with counter.request() as turn:
                yield turn
        def work(me):
            results[me].append((yield env.process(child(me))))
    """,
}


@pytest.mark.parametrize("variable", GUILTY)
def test_a_shared_variable_is_named_with_all_its_lps(shared, variable):
    found = shared(GUILTY[variable])
    assert list(found) == [variable]
    assert found[variable] >= {f"node[{me}]" for me in range(8)}


@pytest.mark.parametrize("model", INNOCENT)
def test_a_model_that_shares_nothing_that_changes_is_not_accused(shared, trace, model):
    assert shared(INNOCENT[model]) == {}
    assert "shared-state" not in [warning["code"] for warning in analyze(trace)["warnings"]]


def test_only_the_lps_that_share_are_joined_unless_it_is_statistics(shared, trace):
    model = """
        cells, waits = [[], []], []
        def work(me):
            cells[me // 4].append(len(cells[me // 4]))
            waits.append(env.now)
    """
    assert set(shared(model)) == {"cells", "waits"}
    assert analyze(trace)["warnings"][0]["remedy"].endswith("--statistics 'waits'.")
    declared = [[], ["--statistics", "waits"], ["--statistics", "waits,cells"]]
    assert [analyze(trace, *flags)["lps"] for flags in declared] == [1, 2, 8]


def test_what_is_passed_to_processes_or_held_by_their_closures_is_followed(shared):
    model = """
        def build():
            queue, turns = [], 0
            def sender(env, outbox):
                nonlocal turns
                while True:
                    turns += 1
                    outbox.append(turns)
                    yield env.timeout(1)
            for _ in range(3):
                env.process(sender(env, queue))
        build()
        env.run(10)
    """
    senders = {f"sender[{number}]" for number in range(3)}
    assert shared(model, "{model}") == {"outbox": senders, "turns": senders}


def test_every_one_of_very_many_short_processes_is_joined(shared, monkeypatch):
    monkeypatch.setattr("critpath_simpy._sharing._FIRST_FOLLOWING", 0)
    monkeypatch.setattr("critpath_simpy._sharing._FOLLOWING_PER_EVENT", 0)
    model = """
        waits = []
        def customer():
            yield env.timeout(1)
            waits.append(env.now)
        def door():
            for _ in range(3000):
                env.process(customer())
                yield env.timeout(2)
        env.process(door())
        env.run()
    """
    assert shared(model, "{model}") == {"waits": {f"customer[{n}]" for n in range(3000)}}


def test_callbacks_are_followed_too(shared):
    model = """
        alarms = []
        def watch(event):
            alarms.append(env.now)
        def guard():
            for _ in range(9):
                env.timeout(1).callbacks.append(watch)
                yield env.timeout(1 + len(alarms))
        env.process(guard())
        env.run()
    """
    assert shared(model, "{model}") == {"alarms": {"guard[0]", "watch"}}


def test_code_without_source_is_owned_up_to(trace):
    env = simpy.Environment()
    critpath_simpy.record(env, trace)
    exec("def hidden():\n yield env.timeout(1)\nenv.process(hidden())", {"env": env})
    env.run()
    assert (
        "`hidden`"
        in {it["code"]: it["message"] for it in analyze(trace)["warnings"]}["unread-code"]
    )
