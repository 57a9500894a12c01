"""What only a real process shows."""

import os
import signal
import subprocess
import sys

import pytest

from bench.ours import utminer
from support.data import B, ones

MAIN = "from utminer_core.cli import main; main()"
REFUSE_CACHE = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""


def python(code, *arguments, **env):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments],
        env=os.environ | env,
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], "numpy numba pyarrow"), (["mine", "{}", "-o", "{}.out"], "pandas pyspark")],
)
def test_imports_stay_light(write, arguments, unwanted):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); " + MAIN
    run = python(code, *(argument.replace("{}", str(write(B))) for argument in arguments))
    assert run.returncode == 0
    assert set(unwanted.split()) & set(run.stdout.split()) == set()


def test_success_is_a_normal_return(write):
    assert python(MAIN + "; print('returned')", "count", write(B)).stdout == "8\nreturned\n"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_interrupt(write, tmp_path, stop):
    source = write(ones(60))
    command = utminer(
        "mine", source, "--min-utility", 30, "--max-itemsets", 0, "-o", tmp_path / "out"
    )
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stderr if "mining" in line)
            process.send_signal(stop)
            assert process.wait(60) == 130
        finally:
            process.kill()
        assert process.stderr.read() == "interrupted\n"
    assert list(tmp_path.iterdir()) == [source]


def test_timeout_stops_an_endless_search(cli, write):
    run = cli("count", write(ones(60)), "--min-utility", 30, "--timeout", 2)
    assert run.status == 3
    assert "--timeout was reached" in run.err


@pytest.mark.parametrize(
    ("prelude", "message"),
    [
        ("sys.modules['pyspark'] = None", "pip install 'pyspark"),
        ("os.environ['JAVA_HOME'] = '/absent'", "Java 17"),
    ],
)
def test_one_line_says_what_spark_lacks(write, prelude, message):
    run = python(
        f"import os, sys; {prelude}; {MAIN}",
        "mine",
        write(B),
        "--engine",
        "spark",
        "-q",
    )
    [line] = run.stderr.splitlines()
    assert (run.returncode, message in line) == (2, True)


def test_the_kernel_loads_and_compiles_without_a_writable_cache():
    code = (
        "import utminer_core.local.engine\n"
        "from utminer_core.kernel.data import baskets\n"
        "one = baskets.allocate(1, 1)\n"
        "one.offsets[1], one.items[0], one.utilities[0], one.counts[0] = 1, 0, 7, 1\n"
        "totals = baskets.item_totals([one], 1)\n"
        "print(totals[0, baskets.UTILITY], baskets._item_totals.stats.cache_path)"
    )
    assert python(REFUSE_CACHE + code).stdout == "7 None\n"


@pytest.mark.slow  # it compiles everything again
def test_a_run_without_a_writable_cache(write):
    run = python(REFUSE_CACHE + MAIN, "count", write(B), "--min-utility", "10")
    assert run.stdout == "3\n"
    assert "compiling for this machine" in run.stderr
