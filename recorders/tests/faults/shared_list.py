"""Every event reads and writes one list, so the run is one chain: the true ceiling is 1.0."""

import random
import time

import critpath_simpy
import simpy

random.seed(1)
env = simpy.Environment()
critpath_simpy.record(env, "trace.csv", clock=time.thread_time_ns)
on_air = []


def radio(me):
    while True:
        yield env.timeout(random.expovariate(0.1))
        clashes = len(on_air)
        on_air.append(me)
        yield env.timeout(1 + 0.1 * clashes)
        on_air.remove(me)


for me in range(64):
    env.process(radio(me))
env.run(until=1000)
