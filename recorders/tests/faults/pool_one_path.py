"""Replications in a process pool, with the recorder's line in the function that each runs."""

import multiprocessing
import random

import critpath_simpy
import simpy


def replicate(seed):
    random.seed(seed)
    env = simpy.Environment()
    critpath_simpy.record(env, "trace.csv")

    def ticker():
        for _ in range(3000):
            yield env.timeout(random.random())

    for _ in range(3):
        env.process(ticker())
    env.run()


if __name__ == "__main__":
    with multiprocessing.Pool(2) as pool:
        pool.map(replicate, range(2))
