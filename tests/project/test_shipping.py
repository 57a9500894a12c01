"""utminer away from its checkout."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from utminer_core import read_result
from utminer_core.kernel.compiler.library import LIBRARY_PATH, TARGETS

from bench.ours import spark_submit
from support.data import PROJECT, B, program, utilities

pytestmark = pytest.mark.slow
ANSWER = {(2,): 10, (1, 2): 15, (2, 3): 12}
CLUSTER = "local-cluster[2,1,1024]"


def run(*command, cwd, status=0, **env):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | env, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def environment(folder, *packages):
    run(sys.executable, "-m", "venv", folder / "env", cwd=folder)
    if packages:
        run(folder / "env/bin/pip", "install", "-q", *packages, cwd=folder)
    return folder / "env/bin"


def submit(folder, executor_python, *settings, status=0):
    """The job's file is a copy, and the executors have their own Python."""
    program("java")
    if not (job := folder / "jobs" / "mine.py").exists():
        job = shutil.copy(PROJECT / "jobs" / "mine.py", folder)
    pythons = [
        "--conf",
        f"spark.pyspark.python={executor_python}",
        "--conf",
        f"spark.pyspark.driver.python={sys.executable}",
    ]
    command = spark_submit(*pythons, *settings, job=job, master=CLUSTER)
    return run(*command, "in.txt", "--min-utility", 10, "-o", "out", cwd=folder, status=status)


def shipped(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_fresh_clone_sets_up_with_nothing_in_pips_cache(write, tmp_path):
    """PySpark comes as source, which pip must then build."""
    program("java")
    data, clone = write(B), tmp_path / "clone"
    run("git", "clone", "-q", PROJECT, clone, cwd=tmp_path)
    assert "no extra 'sprak'" in run("scripts/setup", "sprak", cwd=clone, status=2)
    flags = ["--engine", "spark", "--min-utility", 10, "-o", tmp_path / "out"]
    run("scripts/run", "mine", data, *flags, cwd=clone, PIP_NO_CACHE_DIR="1")
    assert utilities(read_result(tmp_path / "out")) == ANSWER


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_main_job(write, tmp_path, source):
    write(B)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, PROJECT, cwd=tmp_path)
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{PROJECT.as_uri()}"
    programs = environment(tmp_path, package)
    assert "numba" not in run(programs / "pip", "list", cwd=tmp_path)
    run(
        programs / "utminer",
        "mine",
        "in.txt",
        "--min-utility",
        10,
        "-o",
        "local",
        "--report",
        "page.html",
        cwd=tmp_path,
    )
    run(programs / "utminer", "pack", ".", cwd=tmp_path)
    for folder in ("jobs", "conf"):
        assert shipped(tmp_path / folder) == shipped(PROJECT / folder)
    submit(
        tmp_path,
        programs / "python",
        *("--conf", f"spark.pyspark.driver.python={programs / 'python'}"),
        *("--py-files", "utminer.zip"),
    )
    assert read_result(tmp_path / "local").manifest["versions"]["kernel"] in TARGETS
    assert read_result(tmp_path / "out").manifest["warnings"] == []
    assert (
        utilities(read_result(tmp_path / "local"))
        == utilities(read_result(tmp_path / "out"))
        == ANSWER
    )


def test_an_install_without_a_c_compiler_gets_numba_and_runs(write, tmp_path):
    write(B)
    programs = environment(tmp_path)
    run(programs / "pip", "install", "-q", f"git+{PROJECT.as_uri()}", cwd=tmp_path, CC="false")
    flags = ["--min-utility", 10, "-o", "out"]
    assert "compiling" in run(programs / "utminer", "mine", "in.txt", *flags, cwd=tmp_path)
    assert utilities(read_result(tmp_path / "out")) == ANSWER


def test_packed_code_and_packed_libraries(write, tmp_path):
    write(B)
    python = environment(tmp_path) / "python"
    pack = [sys.executable, PROJECT / "scripts" / "pack.py", tmp_path]
    run(*pack, cwd=tmp_path)
    refusal = submit(tmp_path, python, "--py-files", "utminer.zip", status=2)
    assert "lacks numpy, pandas, pyarrow. Install" in refusal
    assert "Traceback" not in refusal

    run(*pack, "--libraries", cwd=tmp_path)
    submit(
        tmp_path,
        python,
        "--archives",
        "utminer-libs.tar.gz#libs",
        "--conf",
        "spark.executorEnv.PYTHONPATH=libs",
    )
    assert utilities(read_result(tmp_path / "out")) == ANSWER

    shutil.rmtree(tmp_path / "out")
    run(python, "-m", "pip", "install", "-q", "pandas", "pyarrow", cwd=tmp_path)
    no_home = ["--conf", f"spark.executorEnv.HOME={tmp_path / 'in.txt' / 'home'}"]
    submit(tmp_path, python, "--py-files", "utminer.zip", *no_home)
    assert utilities(read_result(tmp_path / "out")) == ANSWER


def test_executors_with_other_source_are_refused(write, tmp_path):
    write(B)
    package = shutil.copytree(PROJECT / "utminer_core", tmp_path / "site" / "utminer_core")
    with (package / "amounts.py").open("a") as source:
        source.write("LIMIT = 5\n")
    setting = f"spark.executorEnv.PYTHONPATH={package.parent}"
    refusal = submit(tmp_path, sys.executable, "--conf", setting, status=2)
    assert re.search(r"the driver has utminer \S+\+\w+, and \S+ has utminer \S+\+\w+", refusal)


@pytest.mark.parametrize("is_built", [True, False])
def test_a_read_only_install_with_no_home(write, tmp_path, is_built):
    write(B)
    package = shutil.copytree(
        PROJECT / "utminer_core",
        tmp_path / "site" / "utminer_core",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    if not is_built:
        (package / LIBRARY_PATH).unlink()
    # Permissions do not stop root, but a file where a folder must go stops everyone.
    for folder in [package, *filter(os.path.isdir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    blocked = {"PYTHONPATH": tmp_path / "site", "HOME": "/dev/null", "XDG_CACHE_HOME": "/dev/null"}
    before = set(package.rglob("*"))
    submit(
        tmp_path,
        sys.executable,
        *(
            word
            for name, value in blocked.items()
            for word in ("--conf", f"spark.executorEnv.{name}={value}")
        ),
    )
    assert utilities(read_result(tmp_path / "out")) == ANSWER
    assert set(package.rglob("*")) == before
    warnings = read_result(tmp_path / "out").manifest["warnings"]
    assert ["compiles on the executors" in text for text in warnings] == [True] * (not is_built)


def test_the_oldest_pyspark(tmp_path):
    """Spark tests again, on the oldest PySpark and PyArrow that pyproject.toml names."""
    program("java")
    # This PySpark holds NumPy at 1, with which the newest PyArrow does not start.
    programs = environment(tmp_path, f"{PROJECT}[test]", "pyspark[connect]==3.5.*", "pyarrow==18.*")
    chosen = ["-m", "spark and not slow"]
    run(programs / "pytest", "-q", *chosen, cwd=PROJECT)


def test_the_lowest_versions_of_all_libraries(tmp_path):
    """Build the kernel and run the tests without Spark, on the versions after each >=."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    needed = [*project["dependencies"], *extras["sql"], *extras["delta"], *extras["postgres"]]
    needed += extras["numba"]
    tools = [*extras["test"], "editables"]
    programs = environment(tmp_path, *(name.replace(">=", "==") for name in needed), *tools)
    clone = shutil.copytree(PROJECT, tmp_path / "main", ignore=shutil.ignore_patterns(".*", "*.so"))
    run(
        programs / "pip", "install", "-q", "--no-deps", "--no-build-isolation", "-e", ".", cwd=clone
    )
    assert (clone / "utminer_core" / LIBRARY_PATH).exists()
    chosen = ["tests/readers", "tests/results", "tests/cli", "tests/mining", "tests/report"]
    chosen += ["tests/stores"]
    quickly = ["-q", "-n", 2, "-m", "not spark and not slow"]
    run(programs / "pytest", *quickly, *chosen, cwd=clone)
