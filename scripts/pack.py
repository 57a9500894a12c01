#!/usr/bin/env python3
"""Pack what Spark's executors need, into dist/ or the folder given.

utminer.zip           the code, for --py-files, where executors already have the libraries
utminer-libs.tar.gz   with --libraries: the code and its libraries, for --archives. Build it with
                      the executors' Python version, on their operating system and processor.
"""

import argparse
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]


def pack_code(target: Path) -> None:
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted((PROJECT / "utminer_core").rglob("*")):
            if "__pycache__" not in path.parts:
                archive.write(path, path.relative_to(PROJECT))


def pack_libraries(target: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "-q", "--target", folder, PROJECT], check=True
        )
        with tarfile.open(target, "w:gz", compresslevel=1) as archive:
            archive.add(folder, ".")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=PROJECT / "dist")
    parser.add_argument("--libraries", action="store_true")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    target = arguments.folder / ("utminer-libs.tar.gz" if arguments.libraries else "utminer.zip")
    (pack_libraries if arguments.libraries else pack_code)(target)
    print(target)


if __name__ == "__main__":
    main()
