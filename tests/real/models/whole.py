"""Runs an SST script so that it builds its whole model, and leaves the partition to SST.

The benchmarks' scripts would build only one rank's part of it.
"""

import runpy
import sys

import sst

del sys.argv[0]
sst.getMPIRankCount = sst.getThreadCount = lambda: 1
runpy.run_path(sys.argv[0], run_name="__main__")
