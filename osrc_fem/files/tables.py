"""CSV tables."""

import csv
from collections.abc import Mapping
from pathlib import Path

from osrc_fem.support.arrays import Array


def write_csv(columns: Mapping[str, Array], path: Path) -> None:
    """One header line, then one row for each entry of the (n,) columns, at full precision."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(values.tolist() for values in columns.values()), strict=True))
