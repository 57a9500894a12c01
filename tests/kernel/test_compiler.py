"""The kernel's shared library, its checks of each call, and compiling at run time without it."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata

import numpy as np
import pytest

import utminer_core
from utminer_core import read_result
from utminer_core.kernel.compiler.library import LIBRARY, LIBRARY_PATH, TARGETS
from utminer_core.kernel.data import baskets
from utminer_core.kernel.scans import text_dictionary

from support.data import PROJECT, program

SAMPLE = PROJECT / "conf" / "sample_sales.csv"
MAIN = "from utminer_core.cli import main; main()"
NO_NUMBA = "import sys; sys.modules.update(numba=None, llvmlite=None); "
REFUSE_CACHE = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""
TOTAL_ONE_BASKET = """
import numpy as np
from utminer_core.kernel.data import baskets
one = baskets.allocate(1, 1)
one.offsets[1], one.items[0], one.utilities[0], one.counts[0] = 1, 0, 7, 1
baskets.add_item_totals(one, totals := np.zeros((1, 4), np.int64))
print(totals[0, baskets.UTILITY])
"""


@pytest.fixture
def library():
    program("cc")
    assert LIBRARY, "run scripts/test, which builds it"
    return LIBRARY


@pytest.fixture
def package(tmp_path, library):
    """A copy of the package, which Python finds first when it starts in tmp_path."""
    ignored = shutil.ignore_patterns("*.nb?")
    return shutil.copytree(PROJECT / "utminer_core", tmp_path / "utminer_core", ignore=ignored)


def python(code, *arguments, cwd, before=(), **env):
    command = [*before, sys.executable, "-c", code, *map(str, arguments)]
    run = subprocess.run(command, cwd=cwd, env=os.environ | env, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run


def kernel_that_mines_the_sample(folder, code=MAIN, **how):
    """Check the rows of a run in a new process. Returns its kernel, and its lines on compiling."""
    flags = ("--maximal", "--min-utility", "2%", "--measures", "-o", "out")
    run = python(code, "mine", SAMPLE, *flags, cwd=folder, **how)
    found = read_result(folder / "out")
    expected = utminer_core.mine(SAMPLE, maximal=True, min_utility="2%", measures=True)
    assert found.to_arrow() == expected.to_arrow()
    notes = [line for line in run.stderr.splitlines() if "compiling" in line]
    return found.manifest["versions"]["kernel"], notes


def one_basket(**changed):
    arrays = np.array([0, 1]), np.zeros(1, np.int32), np.array([7]), np.array([1])
    return baskets.Baskets(*arrays)._replace(**changed)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (one_basket(items=np.zeros(1, np.int64)), "baskets.items must be of int32, not int64"),
        (one_basket(counts=np.ones(1, ">i8")), "baskets.counts must be of int64, not >i8"),
        (one_basket(counts=[1]), "baskets.counts must be an array, not list"),
        (one_basket(counts=np.ones((1, 1), int)), "of 1 dimensions, not 2"),
        (one_basket(offsets=np.array([0, 9, 1])[::2]), "offsets must be contiguous"),
        (one_basket(counts=np.zeros(9, np.uint8)[1:].view(int)), "contiguous and aligned"),
        (one_basket(utilities=read_only(np.array([7]))), "utilities must be writable"),
        (tuple(one_basket()), "baskets must be Baskets, not tuple"),
    ],
)
def test_a_wrong_array_is_an_exception(given, message):
    with pytest.raises(TypeError, match=message):
        baskets._combine_repeats(given, np.zeros(9, np.int64))


def test_other_wrong_calls_are_exceptions():
    with pytest.raises(TypeError, match="takes 2 arguments, not 1"):
        baskets._combine_repeats(one_basket())
    texts = text_dictionary._Texts(np.zeros(1, np.int32), np.zeros(2, np.uint64))
    with pytest.raises(TypeError, match=r"texts\.words must be an element at every byte"):
        text_dictionary._find(texts, texts, texts.offsets, texts.offsets)


def test_what_is_only_read_need_not_be_writable():
    given = baskets.Baskets(*map(read_only, one_basket()))
    baskets.add_item_totals(given, totals := np.zeros((1, 4), np.int64))
    assert totals[0, baskets.UTILITY] == 7


@pytest.mark.parametrize("target", TARGETS)
def test_each_target_gives_the_same_rows(library, tmp_path, target):
    if list(TARGETS).index(target) < list(TARGETS).index(library.target):
        pytest.skip(f"this processor lacks {target}")
    assert kernel_that_mines_the_sample(tmp_path, UTMINER_KERNEL=target) == (target, [])


@pytest.mark.slow
@pytest.mark.skipif("avx2" not in TARGETS, reason="there is only one target here")
def test_an_old_processor_gets_the_baseline_even_if_more_is_asked_for(library, tmp_path):
    emulator = [program("qemu-x86_64"), "-cpu", "Nehalem"]
    # The host may have set NumPy's BLAS to its own processor.
    env = {"UTMINER_KERNEL": "avx2", "OPENBLAS_CORETYPE": "Nehalem"}
    found = kernel_that_mines_the_sample(tmp_path, before=emulator, **env)
    assert found == ("baseline", [])


@pytest.mark.slow  # it compiles the whole kernel
def test_without_a_library_or_a_cache_a_run_compiles_and_says_why(package, tmp_path):
    (package / LIBRARY_PATH).unlink()
    kernel, [note] = kernel_that_mines_the_sample(tmp_path, REFUSE_CACHE + MAIN)
    assert kernel == "compiled at run time"
    assert "no build of this source" in note
    assert "install utminer where there is a C compiler" in note


def test_a_library_of_other_source_is_not_used(package, tmp_path):
    source = package / "kernel" / "data" / "baskets.py"
    source.write_text(source.read_text().replace("[UTILITY] += ", "[UTILITY] += 2 * "))
    run = python(TOTAL_ONE_BASKET, cwd=tmp_path)
    assert (run.stdout, "no build of this source" in run.stderr) == ("14\n", True)
    assert python(TOTAL_ONE_BASKET, cwd=tmp_path).stderr == ""  # Numba's cache has it now


def test_a_library_that_does_not_load_is_named(package, tmp_path):
    (package / LIBRARY_PATH).write_bytes(b"no library")
    run = python(TOTAL_ONE_BASKET, cwd=tmp_path)
    assert (run.stdout, "does not load here" in run.stderr) == ("7\n", True)


@pytest.mark.parametrize("setup", ["", "import os; vars(os).pop('memfd_create', None);"])
def test_the_packed_zip_runs_compiled_with_no_home(library, tmp_path, setup):
    subprocess.run([sys.executable, PROJECT / "scripts" / "pack.py", tmp_path], check=True)
    code = f"{setup}{MAIN}; import utminer_core; assert '.zip' in utminer_core.__file__"
    env = {"PYTHONPATH": str(tmp_path / "utminer.zip"), "HOME": "/dev/null"}
    assert kernel_that_mines_the_sample(tmp_path, code, **env) == (library.target, [])


def build_wheel(project, folder, **env):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder]
    subprocess.run([*build, project], check=True, env=os.environ | env, capture_output=True)
    [wheel] = folder.glob("*.whl")
    return wheel


def needs_of(wheel):
    [installed] = metadata.distributions(path=[str(wheel)])
    return installed.requires


def test_the_wheel_carries_the_library_and_names_its_platform(library, tmp_path):
    from packaging import tags, utils

    wheel = build_wheel(PROJECT, tmp_path)
    [tag] = utils.parse_wheel_filename(wheel.name)[3]
    assert tag.platform in set(tags.platform_tags())
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    code = (
        f"{MAIN}; import utminer_core; assert utminer_core.__file__.startswith({str(tmp_path)!r})"
    )
    assert kernel_that_mines_the_sample(tmp_path, NO_NUMBA + code) == (library.target, [])
    assert "numba>=0.62" not in needs_of(wheel)
    if sys.platform == "linux":
        audit = [sys.executable, "-m", "auditwheel", "show", wheel]
        verdict = " ".join(subprocess.check_output(audit, text=True).split())
        oldest = re.search(
            r'consistent with the following platform tag: "manylinux_2_(\d+)', verdict
        )
        assert int(oldest[1]) <= int(re.match(r"manylinux_2_(\d+)", tag.platform)[1])


def test_numbas_settings_are_ignored_where_it_is_not_installed(library, tmp_path):
    found = kernel_that_mines_the_sample(tmp_path, NO_NUMBA + MAIN, NUMBA_DISABLE_JIT="1")
    assert found == (library.target, [])


def test_with_neither_a_library_nor_numba_the_error_says_what_to_install(package, tmp_path):
    (package / LIBRARY_PATH).unlink()
    command = [sys.executable, "-c", NO_NUMBA + MAIN, "mine", SAMPLE]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, "Traceback" in run.stderr) == (2, False)
    assert "`pip install numba` adds it), since it has no build" in " ".join(run.stderr.split())


@pytest.mark.parametrize("compiler", ["false", "cc"], ids=["no C compiler", "a failing build"])
def test_without_a_kernel_the_wheel_is_pure_and_needs_numba(package, tmp_path, compiler):
    (package / "kernel" / "compiler" / "ahead_of_time.py").write_text("raise RuntimeError")
    (package / LIBRARY_PATH).rename(package / LIBRARY_PATH.replace(".so", "-stale.so"))
    for name in ("scripts", "jobs", "conf"):
        shutil.copytree(PROJECT / name, tmp_path / name)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(PROJECT / name, tmp_path)
    wheel = build_wheel(tmp_path, tmp_path / "dist", CC=compiler)
    assert wheel.name.endswith("-py3-none-any.whl")
    assert "numba>=0.62" in needs_of(wheel)
    with zipfile.ZipFile(wheel) as archive:
        assert [name for name in archive.namelist() if name.endswith(".so")] == []
