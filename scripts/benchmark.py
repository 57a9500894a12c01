"""Measure utminer, beside SPMF where that applies. Run nothing else meanwhile.

Tables and plots go to --out. SPMF's survey runs are remembered there, and not repeated.
"""

import argparse
import compileall
import subprocess
import sys
from pathlib import Path

from bench.context import Bench
from bench.ours import PROJECT
from bench.suites import (
    against_spmf,
    bundle_options,
    bundles,
    changes,
    cliffs,
    groups,
    kernel,
    line_items,
    measures,
    nightly,
    partners,
    reports,
    scale,
    spark_lines,
    startup,
)

SUITES = {
    suite.__name__: suite
    for suite in (
        *(against_spmf.quick, against_spmf.sweep, against_spmf.baskets),
        *(against_spmf.headline, against_spmf.questions),
        *(kernel.techniques, kernel.threads, startup.startup, startup.clone, kernel.simd),
        *(scale.balance, scale.dense, scale.growth),
        *(spark_lines.overhead, spark_lines.sizing, spark_lines.memory),
        *(line_items.lines, line_items.tenfold, line_items.exports, line_items.days),
        line_items.guessing,
        *(cliffs.cliffs, cliffs.answers, changes.before),
        *(bundles.bundles, bundles.chance, bundles.noise),
        *(bundle_options.within, bundle_options.recent, bundle_options.options),
        *(partners.partners, partners.recommending),
        *(nightly.checks, nightly.offers),
        *(measures.measures, measures.default, groups.groups, reports.reports),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:11} {suite.__doc__}" for name, suite in SUITES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "folders", nargs="+", type=Path, help="of SPMF files: NAME.txt or NAME.txt.gz"
    )
    parser.add_argument(
        "--run",
        nargs="+",
        choices=SUITES,
        metavar="SUITE",
        default=["sweep", "baskets", "headline"],
    )
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="only these files")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"))
    parser.add_argument(
        "--limit", type=float, default=40, help="seconds for a peer; twice this in paired runs"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--before", type=Path, metavar="CHECKOUT", help="for `before`, `default` and `clone`"
    )
    arguments = parser.parse_args()
    bench = Bench(
        arguments.folders,
        arguments.out,
        arguments.only,
        arguments.limit,
        arguments.repeats,
        arguments.before,
    )
    subprocess.check_output([sys.executable, PROJECT / "scripts" / "build_kernel.py"])
    for checkout in filter(None, [PROJECT, arguments.before]):  # as pip does when it installs
        compileall.compile_dir(checkout / "utminer_core", quiet=1)
    for name in arguments.run:
        SUITES[name](bench)


if __name__ == "__main__":
    main()
