"""Each job starts from the last result, between calls of env.run: the true ceiling is 1.0."""

import time

import critpath_simpy
import simpy

env = simpy.Environment()
critpath_simpy.record(env, "trace.csv", clock=time.thread_time_ns)


def job(x):
    for _ in range(20):
        yield env.timeout(1)
        x = sum(range(1000), x) % 97
    return x


x = 1
for _ in range(200):
    x = env.run(env.process(job(x)))
