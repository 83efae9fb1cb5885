"""A SimPy model that knows nothing of critpath: patients pass through a row of wards.

critpath record -o run.cpt -- python clinic.py
critpath analyze run.cpt
"""

import random
import statistics
from collections.abc import Generator
from typing import Any

import simpy

WARDS = 8
waits: list[float] = []


def arrivals(env: simpy.Environment, door: simpy.Store) -> Generator[Any, Any, None]:
    while True:
        yield env.timeout(random.expovariate(1))
        door.put(env.now)


def ward(
    env: simpy.Environment, queue: simpy.Store, onward: simpy.Store
) -> Generator[Any, Any, None]:
    while True:
        arrived = yield queue.get()
        waits.append(env.now - arrived)
        yield env.timeout(statistics.fmean(random.expovariate(1.25) for _ in range(100)))
        onward.put(env.now)


random.seed(1)
env = simpy.Environment()
queues = [simpy.Store(env) for _ in range(WARDS + 1)]
env.process(arrivals(env, queues[0]))
for number in range(WARDS):
    env.process(ward(env, queues[number], queues[number + 1]))
env.run(until=3000)
print(f"mean wait {statistics.fmean(waits):.2f}")
