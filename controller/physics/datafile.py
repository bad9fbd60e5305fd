"""Reads data/: published figures, each with its source at its top, and the fluid tables."""

import csv
import json
from functools import cache
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).with_name("data")


@cache
def rows(name: str) -> list[dict[str, str]]:
    lines = (FOLDER / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def points(name: str, column: str, scale: float = 1.0) -> list[tuple[float, float]]:
    """One column against temperature."""
    return [(float(row["T_K"]), float(row[column]) * scale) for row in rows(name)]


@cache
def fluid(name: str) -> Any:
    """The table that tabulate_NAME.py made from CoolProp."""
    return json.loads((FOLDER / f"{name}.json").read_bytes())
