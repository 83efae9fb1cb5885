"""Runs the real simulators on many MPI ranks of one core, in virtual time.

`library/` is an MPI to preload, without mpirun. Its MPI_Init forks the ranks. One runs at a time,
and each has a clock that is charged set costs for events, messages and collectives. A speedup is
thus exact, and the same on any machine. It tests a forecast's logic of a protocol, not its costs.

Mailboxes have no bound, every communicator is the world, and datatypes have to be contiguous. The
library needs Linux and Open MPI.

| File | What it holds |
|---|---|
| hop/ | One model, written for each simulator |
| networks.py | The networks that the model runs on |
| costs.py | What the runs are charged, as the library and as critpath are told it |
| simulators.py | How each simulator is built, recorded and run |
| traces.py | Makes a recording exact, and free of the machine that it was made on |
| skipping_clock.cc | Lets a recorder see the model's costs |
"""
