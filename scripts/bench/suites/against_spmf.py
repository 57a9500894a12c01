"""Whole processes beside SPMF's, both writing every itemset."""

import json
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import islice
from pathlib import Path
from statistics import geometric_mean, median

from bench import plots, spmf
from bench.context import SETTINGS, Bench, median_and_range, median_seconds
from bench.measure import Measurement

Row = Sequence[object]
US = "utminer"


def peer_run(bench: Bench, algorithm: str, data: Path, threshold: int) -> Measurement:
    """Measured once, and remembered in the output folder."""
    run = partial(spmf.run, bench.jar, algorithm, data, [threshold], bench.limit)
    return bench.journal.once(f"{algorithm} {data.name} {threshold}", run, bench.limit)


@cache
def our_run(bench: Bench, data: Path, threshold: int) -> Measurement:
    return bench.ours(data, "--min-utility", threshold)


def contest(bench: Bench, cases: Sequence[tuple[Path, int]]) -> dict[str, list[Measurement]]:
    """Everyone on cases of rising difficulty; a peer that runs out of time skips the rest."""
    runs = {US: [our_run(bench, *case) for case in cases]}
    for algorithm in spmf.ALGORITHMS:
        runs[algorithm] = []
        for (data, threshold), ours in zip(cases, runs[US], strict=True):
            run = peer_run(bench, algorithm, data, threshold)
            if run.status == "ok" and run.answer != ours.answer:
                run.status = "wrong"
            runs[algorithm].append(run)
            if run.status == "timeout":
                break
    return runs


def candidates(algorithm: str, run: Measurement) -> int | None:
    return json.loads(run.output)["candidates"] if algorithm == US else spmf.candidates(run)


def sweep(bench: Bench) -> None:
    """The paper's three measures across thresholds."""
    rows, panels = [], []
    for name, thresholds in bench.workloads.items():
        runs = contest(bench, [(bench.file(name), threshold) for threshold in thresholds])
        for algorithm, series in runs.items():
            for threshold, run in zip(thresholds, series, strict=False):
                counted = candidates(algorithm, run) or "-"
                rows.append(
                    (
                        name,
                        threshold,
                        algorithm,
                        run.status,
                        f"{run.seconds:.2f}",
                        counted,
                        f"{run.peak_mb:.0f}",
                    )
                )
        measures = {
            "seconds": lambda _, run: run.seconds,
            "candidates": candidates,
            "peak MB": lambda _, run: run.peak_mb,
        }
        panels += [
            plots.PlotPanel(name, "threshold", title, thresholds, runs, value)
            for title, value in measures.items()
        ]
    bench.table(
        "thresholds",
        ("Data", "Threshold", "Miner", "Outcome", "Seconds", "Candidates", "Peak MB"),
        rows,
    )
    plots.draw(panels, 3, bench.out / "thresholds.png")


def baskets(bench: Bench) -> None:
    """Time against the number of baskets, with the threshold in proportion."""
    rows, panels = [], []
    names = [
        name for name in ("accidents_10k", "chainstore_like") if bench.has(name)
    ] or bench.workloads
    for name in names:
        with bench.file(name).open("rb") as lines:
            total = sum(1 for _ in lines)
        threshold, cases = bench.workloads[name][0], []
        sizes = [total // 4, total // 2, total]
        for size in sizes[:-1]:
            cases.append((bench.out / f"{name}_{size}.txt", threshold * size // total))
            with bench.file(name).open("rb") as lines:
                cases[-1][0].write_bytes(b"".join(islice(lines, size)))
        runs = contest(bench, [*cases, (bench.file(name), threshold)])
        for algorithm, series in runs.items():
            rows += [
                (name, size, algorithm, run.status, f"{run.seconds:.2f}")
                for size, run in zip(sizes, series, strict=False)
            ]
        panels.append(
            plots.PlotPanel(name, "baskets", "seconds", sizes, runs, lambda _, run: run.seconds)
        )
    bench.table("baskets", ("Data", "Baskets", "Miner", "Outcome", "Seconds"), rows)
    plots.draw(panels, 2, bench.out / "baskets.png")


def paired(bench: Bench, data: Path, flags: Row, peer: str, arguments: Row) -> tuple[float, Row]:
    """First runs of ours, in turn with the peer's, so that a busy spell hits both."""
    ours, theirs = [], list[Measurement]()
    for _ in range(bench.repeats):
        with bench.fresh_install() as env:
            ours.append(bench.ours(data, *flags, env=env))
        stuck = theirs and theirs[-1].status == "timeout"
        theirs.append(
            theirs[-1] if stuck else spmf.run(bench.jar, peer, data, arguments, 2 * bench.limit)
        )
    ratios = [their.seconds / our.seconds for our, their in zip(ours, theirs, strict=True)]
    over = "over " * (theirs[-1].status == "timeout")
    agreement = (
        "yes"
        if theirs[0].answer == ours[0].answer
        else f"no: {theirs[0].answer or theirs[0].status}"
    )
    return median(ratios), (
        f"{json.loads(ours[0].output)['itemsets']:,}",
        f"{median_seconds(ours):.2f}",
        f"{peer} {over}{median_seconds(theirs):.1f}",
        over + median_and_range(ratios, ".1f"),
        f"{max(run.peak_mb for run in ours):,.0f}",
        f"{max(run.peak_mb for run in theirs):,.0f}",
        "-" if over else agreement,
    )


_PAIRED = ("Itemsets", "utminer, s", "SPMF, s", "Ratio", "utminer, MB", "SPMF, MB", "Same answer")


def strongest_peer(runs: dict[str, list[Measurement]]) -> str | None:
    """The one that rightly answered the most cases in time, and the last of them soonest."""

    def weakness(peer: str) -> tuple[int, float]:
        right = [run.seconds for run in runs[peer] if run.status == "ok"]
        return -len(right), right[-1]

    able = (peer for peer in runs if peer != US and any(run.status == "ok" for run in runs[peer]))
    return min(able, key=weakness, default=None)


def headline(bench: Bench) -> None:
    """Against the fastest correct peer on each workload."""

    def rows() -> Iterator[Row]:
        ratios = []
        for name, thresholds in bench.workloads.items():
            cases = [(bench.file(name), threshold) for threshold in thresholds]
            peer = SETTINGS["strongest_peers"].get(name) or strongest_peer(contest(bench, cases))
            if peer is None:  # a peer picked blindly would flatter us
                yield name, thresholds[-1], "", "", "none finished; raise --limit", "", "", "", ""
                continue
            ratio, row = paired(
                bench, bench.file(name), ["--min-utility", thresholds[-1]], peer, thresholds[-1:]
            )
            if "over" not in str(row[3]):
                ratios.append(ratio)
            yield name, thresholds[-1], *row
        if ratios:
            yield (
                "geometric mean, where SPMF finished",
                "",
                "",
                "",
                "",
                f"{geometric_mean(ratios):.1f}",
                "",
                "",
                "",
            )

    bench.table("headline", ("Data", "Threshold", *_PAIRED), rows())


def questions(bench: Bench) -> None:
    """Top-k, closed, length-limited and loss mining."""
    rows = (
        (
            case["data"],
            f"`{case['flags']}`",
            *paired(
                bench,
                bench.file(case["data"]),
                case["flags"].split(),
                case["peer"],
                case["arguments"],
            )[1],
        )
        for case in SETTINGS["questions"]
        if bench.has(case["data"])
    )
    bench.table("questions", ("Data", "Question", *_PAIRED), rows)


def quick(bench: Bench) -> None:
    """utminer alone, stage by stage: for tuning."""

    def row(name: str, threshold: int) -> Row:
        run = bench.ours(bench.file(name), "--min-utility", threshold)
        stages = ", ".join(
            f"{stage} {seconds:.2f}" for stage, seconds in json.loads(run.output)["seconds"].items()
        )
        return name, f"{run.seconds:.2f}", f"{run.peak_mb:.0f}", stages

    rows = (row(name, thresholds[-1]) for name, thresholds in bench.workloads.items())
    bench.table("quick", ("Data", "Seconds", "Peak MB", "Stages"), rows)
