"""Which variables a SimPy model is said to share. Each model has eight LPs that run `work`."""

import runpy
import sys
import textwrap
from urllib.parse import unquote

import critpath_simpy
import pytest
import simpy
from support import analyze, messages, rows

FRAME = """
import collections, dataclasses, functools, heapq, itertools, random, types
import numpy as np
import pandas as pd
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

    def shared(model, frame=FRAME, may_give_up=False):
        program = trace.with_name("model.py")
        program.write_text(frame.format(model=textwrap.dedent(model)))
        env = simpy.Environment()
        with critpath_simpy.record(env, trace):
            runpy.run_path(program, {"env": env}, "__main__")
        found = {}
        for fact in (fact for row in rows(trace) for fact in row["about"].split("|") if fact):
            kind, name, *lps = map(unquote, fact.split())
            assert may_give_up or kind != "warning", fact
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
    "stock": """
        stock = pd.DataFrame({"part": ["nut", "bolt"], "left": [10**6, 5]})
        def work(me):
            stock.loc[0, "left"] -= 1
    """,
    "field": """
        field = np.zeros((8, 2))
        strips = list(field)
        def work(me):
            strips[me][0] = field.max() + 1
    """,
    "Desk.served": """
        class Desk:
            served = 0
        class Clerk:
            def __init__(self):
                self.plan = []
            def choose(self):
                self.plan.append(desk)
                self.desk = self.plan.pop()
        desk, clerks = Desk(), [Clerk() for _ in range(8)]
        def work(me):
            clerks[me].choose()
            clerks[me].desk.served += 1
            clerks[me].desk = None
    """,
    "backlog": """
        import queue
        backlog = queue.Queue()
        def work(me):
            backlog.put(me)
    """,
    "Depot.load": """
        class Depot:
            load = 0
        depots = collections.UserDict(main=Depot())
        def work(me):
            depots["main"].load += 1
    """,
    "ledger": """
        class Ledger(collections.UserList):
            pass
        ledger = Ledger()
        def work(me):
            ledger.append(me)
    """,
    "take": """
        take = list(range(5000)).pop
        def work(me):
            take()
    """,
    "tickets": """
        tickets = (number for number in range(10**6))
        def work(me):
            next(tickets)
    """,
    "Store.puts": """
        store = simpy.Store(env)
        store.puts = 0
        def work(me):
            store.puts += 1
    """,
    "Tally.odd": """
        class Tally:
            def __init__(self):
                self.odd = 0
        tally = Tally()
        def work(me):
            name = "".join(["o", "dd"])
            setattr(tally, name, getattr(tally, name) + 1)
    """,
    "Cell.hits": """
        class Cell:
            def __init__(self):
                self.hits = 0
        cells = [Cell() for _ in range(500)]
        def work(me):
            cells[int("333")].hits += 1
    """,
    "Link.passed": """
        class Link:
            def __init__(self, onward):
                self.onward, self.passed = onward, 0
            def put(self):
                if self.onward:
                    self.onward.put()
                elif self is last:
                    last.passed += 1
        first = last = Link(None)
        for _ in range(20):
            first = Link(first)
        def work(me):
            first.put()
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
    "library objects that are only read": """
        import datetime, pathlib, re, string
        table = pd.DataFrame({"name": ["a"], "rate": [1.0], "day": [pd.Timestamp(0, tz="UTC")]})
        rates, text = pd.Series([1.0], ["a"]), string.Template("$me")
        start, path, word = datetime.date.today(), pathlib.Path("a"), re.compile("a")
        def work(me):
            text.substitute(me=start.year), word.match(path.name), table.values, table.describe
            yield env.timeout(table.loc[0, "rate"] + table["rate"].sum() + rates["a"])
    """,
    "a function that a library has made from a text": """
        names = {"__name__": "json"}
        exec("def made(): pass", names)
        def work(me):
            names["made"]()
    """,
    "recursion": """
        def steps(left):
            return steps(left - 1) + 1 if left else 0
        def work(me):
            steps(me)
    """,
    "one of very many, only to send": """
        class Host:
            def __init__(self):
                self.sent, self.inbox = 0, simpy.Store(env)
        hosts = [Host() for _ in range(3000)]
        def work(me):
            hosts[me].sent += 1
            random.choice(hosts).inbox.put(me)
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


@pytest.mark.parametrize(
    "use",
    [
        "import shop; shop.stock.append(me)",
        "import shop as store; store.stock.append(me)",
        "from shop import stock; stock.append(me)",
    ],
)
def test_state_that_a_function_imports_is_followed(shared, trace, monkeypatch, use):
    trace.with_name("shop.py").write_text("stock = []")
    monkeypatch.syspath_prepend(trace.parent)
    monkeypatch.delitem(sys.modules, "shop", raising=False)
    (lps,) = shared(f"__import__('shop')\ndef work(me):\n    {use}").values()
    assert lps >= {f"node[{me}]" for me in range(8)}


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


CUSTOMERS = """
import functools, simpy
class Shop:
    def __init__(self):
        self.sold = 0
shops = [Shop() for _ in range(3)]
{model}
def door():
    for number in range(3000):
        env.process(customer(number))
        yield env.timeout(2)
env.process(door())
env.run()
"""

# Ways for the customer of a `number` to get to the shop `number % 3`.
WAYS_TO_SHOP = {
    "an argument": """
        def visit(shop):
            yield env.timeout(1)
            shop.sold += 1
        customer = lambda number: visit(shops[number % 3])
    """,
    "an index": """
        def visit(name, which):
            yield env.timeout(1)
            shops[which].sold += 1
        customer = lambda number: visit(number, number % 3)
    """,
    "a closure": """
        def customer(number):
            shop = shops[number % 3]
            def visit():
                yield env.timeout(1)
                shop.sold += 1
            return visit()
    """,
    "a list of its own": """
        class Customer:
            def __init__(self, number):
                self.number, self.route, self.spent = number, [shops[number % 3]], 0
        def visit(me):
            for shop in me.route:
                yield env.timeout(1)
                shop.sold += 1
                me.spent += 1
        customer = lambda number: visit(Customer(number))
    """,
    "a function of its own": """
        def buy(shop):
            shop.sold += 1
        def visit(action):
            yield env.timeout(1)
            action()
        customer = lambda number: visit(functools.partial(buy, shops[number % 3]))
    """,
    "a generator that it wraps": """
        def buy(shop):
            yield env.timeout(1)
            shop.sold += 1
        def visit(errand):
            yield from errand
        customer = lambda number: visit(buy(shops[number % 3]))
    """,
}


@pytest.mark.parametrize("way", WAYS_TO_SHOP)
def test_each_of_many_customers_is_joined_to_its_own_shop(shared, trace, monkeypatch, way):
    # That is too little to follow them all.
    monkeypatch.setattr("critpath_simpy._sharing._FIRST_STEPS", 2000)
    found = shared(WAYS_TO_SHOP[way], CUSTOMERS)
    assert found == {"Shop.sold": {f"visit[{number}]" for number in range(3000)}}
    assert analyze(trace, "--brief")["lps"] == len(["door", "shop", "shop", "shop"])


def test_many_customers_with_a_key_each_share_nothing(shared, monkeypatch):
    monkeypatch.setattr("critpath_simpy._sharing._FIRST_STEPS", 2000)
    model = """
        left = {}
        def customer(number):
            yield env.timeout(1)
            left[number] = env.now
    """
    assert shared(model, CUSTOMERS) == {}


def test_customers_that_there_is_no_time_to_follow_are_all_joined(shared, trace, monkeypatch):
    monkeypatch.setattr("critpath_simpy._sharing._FIRST_STEPS", 2000)
    model = """
        def customer(number):
            yield env.timeout(1)
            shops[number % 3].sold += 1
    """
    assert len(shared(model, CUSTOMERS, may_give_up=True)["unsearched"]) == 3001
    result = analyze(trace, "--brief")
    assert result["lps"] == 1
    assert "gave up on `customer`" in messages(result)["unread-code"]


@pytest.mark.parametrize("thing", ["sqlite3.connect(':memory:')", "itertools.cycle([1, 2])"])
def test_an_object_that_cannot_be_looked_into_is_taken_to_change(shared, trace, thing):
    model = f"""
        import sqlite3
        sealed = {thing}
        def work(me):
            repr(sealed)
    """
    assert len(shared(model, may_give_up=True)["sealed"]) == 8
    assert "cannot look inside `sealed`" in messages(analyze(trace, "--brief"))["unread-code"]


@pytest.mark.parametrize(
    "change", ["rate = until", "world.rate = until", "rates[0] = until", "desk._capacity = until"]
)
def test_what_the_program_sets_between_runs_is_waited_for_and_joins_no_lps(shared, trace, change):
    model = f"""
        import simpy, types
        rate, world, rates, desk = 1, types.SimpleNamespace(rate=1), [1], simpy.Resource(env)
        def node():
            while True:
                with desk.request() as turn:
                    yield turn
                yield env.timeout(1 / (rate + world.rate + rates[0]))
        env.process(node()), env.process(node())
        for until in (2, 3, 4):
            env.run(until)
            {change}
    """
    assert shared(model, "{model}") == {}
    turns = [row for row in rows(trace) if row["lp"] == "__main__"]
    assert [row["handler"] for row in turns] == ["__main__ (model.py:11)"] * 2
    assert any(turns[0]["id"] in row["cause"].split("|") for row in rows(trace))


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


def test_each_closure_of_a_callback_is_followed(shared):
    model = """
        class Bin:
            level = 0
        bins = [Bin() for _ in range(20)]
        def filler(bin):
            yield env.timeout(100)
            bin.level += 1
        def emptier(bin):
            def empty(_):
                bin.level -= 5
            return empty
        for number, bin in enumerate(bins):
            env.process(filler(bin))
            env.timeout(number).callbacks.append(emptier(bin))
        env.run()
    """
    fillers = {f"filler[{number}]" for number in range(20)}
    assert shared(model, "{model}") == {"Bin.level": {"emptier.empty", *fillers}}


def test_code_without_source_is_owned_up_to(trace):
    env = simpy.Environment()
    critpath_simpy.record(env, trace)
    exec("def hidden():\n yield env.timeout(1)\nenv.process(hidden())", {"env": env})
    env.process(env.timeout(1) for _ in range(2))
    env.run()
    result = analyze(trace)
    assert "`hidden`" in messages(result)["unread-code"]
    assert (result["lps"], analyze(trace, "--statistics", "unsearched")["lps"]) == (1, 2)


def test_code_that_joblib_has_sent_to_a_worker_is_read_from_its_file(shared):
    model = """
        turns = []
        def work(me):
            turns.append(me)
        work.__code__ = work.__code__.replace(co_filename="<dynamic-code>")
    """
    assert list(shared(model)) == ["turns"]
