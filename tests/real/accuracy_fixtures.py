"""Writes tests/fixtures/accuracy, by which tests/suite/accuracy.rs judges the forecasts.

It records the networks of virtual_mpi in all four simulators, and runs them on virtual ranks. The
result does not depend on the machine or its load. Usage: accuracy_fixtures.py
"""

from __future__ import annotations

import csv
import os
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from programs import ROOT
from virtual_mpi.networks import NETWORKS
from virtual_mpi.simulators import SIMULATORS, Simulator

FIXTURES = ROOT / "tests/fixtures/accuracy"
RANKS = [2, 4, 8, 16, 32]


def runs_of(model: Simulator) -> Iterator[dict[str, object]]:
    for protocol in model.protocols:
        for ranks in RANKS:
            row = {
                "trace": model.trace.name,
                "machine": model.machine.name,
                "protocol": protocol,
                "processors": ranks,
                "flags": shlex.join(model.flags(protocol, ranks)),
                "speedup": f"{model.speedup(protocol, ranks):.3f}",
            }
            print(*row.values(), flush=True)
            yield row


def main() -> None:
    if missing := [kind.variable for kind in SIMULATORS if kind.variable not in os.environ]:
        raise SystemExit(f"These have to name installations: {', '.join(missing)}")
    FIXTURES.mkdir(exist_ok=True)
    rows = []
    for kind in SIMULATORS:
        for network in NETWORKS.values():
            with tempfile.TemporaryDirectory() as folder:
                model = kind(Path(folder), network)
                model.record()
                rows += runs_of(model)
                for file in (model.trace, model.machine, *model.folder.glob("*-blocks-*.csv")):
                    shutil.copy(file, FIXTURES)
    with open(FIXTURES / "runs.csv", "w", newline="") as table:
        writer = csv.DictWriter(table, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    main()
