"""Makes a recording exact, and free of the machine that it was made on."""

from __future__ import annotations

import bz2
import csv
from pathlib import Path

from programs import CRITPATH, run

from .costs import UNIT

#: The nanoseconds that a cost of 1 seems to take in a recording. The simulator's own time for an
#: event is so much less that rounding removes it.
RECORDED_UNIT = 100_000_000
#: The facts about the model. The others tell of the computer, and some hold its paths.
KEPT_FACTS = {"simulator", "unit", "topology", "node", "link", "tie", "limit", "ending"}


def exact_cost(seconds: str) -> str:
    halves = round(2 * float(seconds) * 1e9 / RECORDED_UNIT)
    return f"{halves / 2 * UNIT / 1e9:g}"


def write_exact(recording: Path, trace: Path) -> None:
    """Writes `trace` as CSV, compressed by bzip2."""
    table = recording.with_suffix(".csv")
    run(CRITPATH, "convert", recording, "-o", table)
    with open(table, newline="") as source, bz2.open(trace, "wt", newline="") as output:
        rows = csv.DictReader(source)
        writer = csv.DictWriter(output, rows.fieldnames, lineterminator="\n")
        writer.writeheader()
        for row in rows:
            # Nine digits hold the nanoseconds of a second, and ROSS's single precision.
            row["time"] = f"{float(row['time']):.9g}"
            if row.get("cost"):
                row["cost"] = exact_cost(row["cost"])
            if row.get("about"):
                facts = row["about"].split("|")
                row["about"] = "|".join(fact for fact in facts if fact.split()[0] in KEPT_FACTS)
            writer.writerow(row)
