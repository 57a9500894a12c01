#!/usr/bin/env python3
"""Pack what Spark's executors need, into dist/ or the folder given.

utminer.zip           the code, for --py-files, where executors already have the libraries
utminer-libs.tar.gz   with --libraries: the code and its libraries, for --archives

Both hold the compiled kernel. `utminer pack` writes the same, with the jobs, from any install.
"""

import argparse
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=PROJECT / "dist")
    parser.add_argument("--libraries", action="store_true")
    arguments = parser.parse_args()
    build = [sys.executable, str(PROJECT / "scripts" / "build_kernel.py")]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
    sys.path.insert(0, str(PROJECT))
    from utminer_core.cli import packing

    print((packing.pack_libraries if arguments.libraries else packing.pack_code)(arguments.folder))


if __name__ == "__main__":
    main()
