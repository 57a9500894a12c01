import os
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from utminer_core.kernel.data.baskets import Baskets

PROJECT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("UTMINER_DATA") or PROJECT.parent / "shared" / "data")
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="there is no folder of real data; UTMINER_DATA names one"
)
# Java options under which a session of a few tiny jobs starts and runs soonest.
SHORT_LIVED_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xms1g -XX:ReservedCodeCacheSize=256m"

B = "1 2 3:9:2 3 4 / 1 2:10:4 6 / 2 3:5:1 4 / 4:7:7"
PAPER = [
    {"C": 1, "E": 1, "F": 13, "G": 3},
    {"B": 1, "D": 1, "F": 6, "G": 6},
    {"B": 2, "C": 4, "F": 4, "G": 3},
    {"B": 1, "D": 1, "E": 1, "F": 1, "G": 1},
    {"B": 1, "C": 1, "E": 1, "F": 1, "G": 1},
    {"B": 10, "E": 1, "F": 1, "G": 1},
    {"A": 5, "C": 4, "D": 10, "E": 12, "G": 6},
    {"D": 5, "E": 2, "F": 10},
    {"C": 4, "D": 5, "E": 2, "F": 1},
    {"F": 15, "G": 10},
]


def missing(reason):
    """Skip a test for want of something; in CI, fail it."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(*names):
    """A program's path."""
    return next(filter(None, map(shutil.which, names)), None) or missing(
        f"{names[0]} is not installed"
    )


def run_again(module, chosen, *flags, **env):
    """Run some of a module's tests in a new process, with these environment variables."""
    command = [sys.executable, "-m", "pytest", "-q", module, "-k", chosen, *flags]
    return subprocess.run(
        command, env=os.environ | env, cwd=PROJECT, capture_output=True, text=True
    )


def as_spmf(baskets):
    return " / ".join(
        f"{' '.join(map(str, basket))}:{sum(basket.values())}:{' '.join(map(str, basket.values()))}"
        for basket in baskets
    )


def ones(count):
    """One basket of items worth 1 each."""
    return as_spmf([dict.fromkeys(range(count), 1)])


def rows(result):
    table = result.to_arrow().to_pylist()
    return [(tuple(row["items"]), row["utility"], row["support"]) for row in table]


def utilities(result):
    found = {items: utility for items, utility, _ in rows(result)}
    assert len(found) == len(result), "an itemset is doubled, or the manifest miscounts"
    return found


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def as_lines(**stores):
    lines = [
        {"store": store, "order": order, "sku": item, "profit": utility}
        for store, baskets in stores.items()
        for order, basket in enumerate(baskets)
        for item, utility in basket.items()
    ]
    return pa.Table.from_pylist(lines)


def flat_baskets(baskets):
    entries = [entry for basket in baskets for entry in sorted(basket.items())]
    items, utilities = np.array(entries).T
    offsets = np.cumsum([0, *map(len, baskets)])
    return Baskets(offsets, items.astype(np.int32), utilities.copy(), np.ones(len(baskets), int))


def listed_baskets(block):
    return [
        dict(zip(block.items[start:end].tolist(), block.utilities[start:end].tolist(), strict=True))
        for start, end in pairwise(block.offsets)
    ]
