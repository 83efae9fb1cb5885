"""A delay drawn with size=1. Plain SimPy runs it (pass --plain); the recorder must too."""

import sys

import critpath_simpy
import numpy as np
import simpy

env = simpy.Environment()
if "--plain" not in sys.argv:
    critpath_simpy.record(env, "trace.csv")
rng = np.random.default_rng(1)


def arrivals():
    for _ in range(3):
        yield env.timeout(rng.exponential(2.0, size=1))


env.process(arrivals())
env.run()
print("finished")
