"""The search alone: its techniques, its threads, and the machine code it compiles to."""

import json
import re
import subprocess
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median

import numpy as np

from utminer_core.kernel.compiler.library import LIBRARY_PATH, TARGETS
from utminer_core.kernel.data import baskets
from utminer_core.kernel.data.merging import merge
from utminer_core.kernel.ut_miner.miner import Constraints, Miner, SearchTask, Techniques
from utminer_core.kernel.ut_miner.tree.header_index import HeaderIndex, build_index
from utminer_core.local.reading import read_baskets
from utminer_core.mining.item_filter import NO_FILTER
from utminer_core.mining.queries import ItemTotalsQuery
from utminer_core.mining.search.setup import GroupLimits, Search, rank_items
from utminer_core.options import ReadOptions
from utminer_core.source_files import open_source
from utminer_core.system.filesystem import LocalFileSystem
from utminer_core.system.monitor import Monitor
from utminer_core.system.threads import ThreadPool

from bench.context import SETTINGS, Bench
from bench.ours import utminer

_CHANGES = {
    "Always rebuild": Techniques(project_from=2),
    "No reordering": Techniques(reorder=False),
    "No tables": Techniques(table_items=0),
    "No narrowing": Techniques(narrow=False),
    "No row groups": Techniques(row_group_cells=0),
    "No gap bound": Techniques(gap_bound=False),
    "No item groups": Techniques(group_cells=0),
    "No single path": Techniques(single_path=False),
}
_LEAST_PATIENCE, _PATIENCE_TIMES = 5, 3  # seconds, and times the search as it is


def _prepared(data: Path, threshold: int) -> tuple[Search, HeaderIndex]:
    with closing(ThreadPool(2, Monitor())) as threads:
        dataset, blocks = read_baskets(
            LocalFileSystem(), [str(data)], None, ReadOptions(), threads, Monitor()
        )
    whole = baskets.concatenate(blocks)
    totals = ItemTotalsQuery(NO_FILTER, dataset.dictionary.size).add_up([whole])
    group_limits = GroupLimits(
        dataset.dictionary.group_starts, np.array([threshold]), np.array([1])
    )
    search = rank_items(Constraints(threshold), group_limits, NO_FILTER, totals, None)
    return search, build_index(merge(baskets.prune(whole, search.ranks)), len(search.codes))


def _search_seconds(search: Search, index: HeaderIndex, how: Techniques, patience: float) -> float:
    miner, started = (
        Miner(index, search.codes, search.has_losses, search.constraints, how),
        time.perf_counter(),
    )
    for _ in miner.run(SearchTask(0, len(search.codes)), batch_size=0):
        if time.perf_counter() - started > patience:
            return np.inf
    return time.perf_counter() - started


def _projected_share(search: Search, index: HeaderIndex) -> float:
    miner = search.miner(index)
    deque(miner.run(SearchTask(0, len(search.codes)), batch_size=0), maxlen=0)
    return float(miner.state.projected / max(miner.state.projected + miner.state.rebuilt, 1))


def techniques(bench: Bench) -> None:
    """One thread, counting only; then how many times longer it takes with one technique changed."""

    def rows() -> Iterator[Sequence[object]]:
        cases = {name: thresholds[-1] for name, thresholds in bench.workloads.items()}
        cases |= {name: at for name, at in SETTINGS["long_baskets"].items() if bench.has(name)}
        for name, threshold in cases.items():
            search, index = _prepared(bench.file(name), threshold)
            started, projected = time.perf_counter(), _projected_share(search, index)
            patience = max(_LEAST_PATIENCE, _PATIENCE_TIMES * (time.perf_counter() - started))
            times: dict[Techniques, list[float]] = {
                how: [] for how in (Techniques(), *_CHANGES.values())
            }
            for _ in range(bench.repeats):
                for how, taken in times.items():
                    gave_up = np.inf in taken
                    taken.append(
                        np.inf if gave_up else _search_seconds(search, index, how, patience)
                    )
            base, *others = map(median, times.values())
            shown = (
                f"{other / base:.2f}" if other < np.inf else f"over {patience / base:.0f}"
                for other in others
            )
            yield name, f"{base:.3f}", f"{projected:.0%}", *shown

    bench.table("techniques", ("Data", "Search, s", "Trees projected", *_CHANGES), rows())


def threads(bench: Bench) -> None:
    """Planning and counting, on one thread and on two; and what two separate processes get."""

    def seconds(name: str, threshold: int, count: int) -> float:
        command = utminer(
            "count",
            bench.file(name),
            "--min-utility",
            threshold,
            "--threads",
            count,
            "--json",
            "-q",
        )
        stages = json.loads(subprocess.check_output(command))["seconds"]
        return float(stages["partition"] + stages["count"])

    def side_by_side(name: str, threshold: int) -> float:
        """Seconds for each search when two one-thread runs share the machine."""
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(lambda _: seconds(name, threshold, 1), range(2))) / 2

    def row(name: str, threshold: int) -> Sequence[object]:
        rounds = [
            (
                seconds(name, threshold, 1),
                seconds(name, threshold, 2),
                side_by_side(name, threshold),
            )
            for _ in range(bench.repeats)
        ]
        times = (median(taken[at] for taken in rounds) for at in (0, 1))
        ratios = (median(taken[0] / taken[at] for taken in rounds) for at in (1, 2))
        return name, threshold, *(f"{figure:.2f}" for figure in (*times, *ratios))

    rows = (row(*case) for case in SETTINGS["long_searches"].items() if bench.has(case[0]))
    headings = ("Data", "Threshold", "1 thread, s", "2 threads, s", "Ratio", "Two processes")
    bench.table("threads", headings, rows)


def simd(bench: Bench) -> None:
    """Packed 64-bit adds in the search's machine code (x86 and ARM). It needs objdump."""

    def packed_adds(target: str) -> int:
        function = f"--disassemble=search_loop_advance_{target}"
        code = subprocess.check_output(
            ["objdump", function, str(open_source(LIBRARY_PATH))], text=True
        )
        return len(re.findall(r"paddq|add\s+v\d+\.2d", code))

    bench.table("simd", ("Target", "Packed adds"), ((name, packed_adds(name)) for name in TARGETS))
