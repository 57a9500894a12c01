"""What only a real process shows."""

import os
import signal
import subprocess
import sys

import numpy
import pytest

from bench.ours import utminer
from support.data import B, ones

MAIN = "from utminer_core.cli import main; main()"


def python(code, *arguments, **env):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments],
        env=os.environ | env,
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "numpy numba pyarrow"),
        (["mine", "{}", "-o", "{}.out"], "numba llvmlite pandas pyspark jinja2 openpyxl numpy.ma"),
    ],
)
def test_imports_stay_light(write, arguments, unwanted):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); " + MAIN
    run = python(code, *(argument.replace("{}", str(write(B))) for argument in arguments))
    assert run.returncode == 0
    unavoidable = {"numpy.ma"} if numpy.__version__ < "2" else set()  # NumPy 1 imports it itself
    assert set(unwanted.split()) & set(run.stdout.split()) <= unavoidable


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


def test_a_reader_that_leaves_early_causes_no_traceback(write):
    command = utminer("count", write(B), "--json", "-q")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)
