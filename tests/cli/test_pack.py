"""`utminer pack`, and the script that it ships for submitting jobs."""

import os
import subprocess
import zipfile

import pytest

from utminer_core.cli import packing
from utminer_core.kernel.compiler.library import LIBRARY_PATH

from support.data import PROJECT


def test_pack_writes_the_jobs_and_keeps_what_was_edited(cli, tmp_path, monkeypatch):
    assert cli("pack", tmp_path).status == 0
    names = zipfile.ZipFile(tmp_path / "utminer.zip").namelist()
    assert {"utminer_core/api.py", f"utminer_core/{LIBRARY_PATH}"} <= set(names)
    assert os.access(tmp_path / "jobs" / "submit", os.X_OK)

    monkeypatch.setattr(packing, "pack_code", lambda folder: folder)  # which takes the time
    (job := tmp_path / "conf" / "nightly.toml").write_text("top_k = 1")
    assert "Kept your conf/nightly.toml" in cli("pack", tmp_path).out
    assert job.read_text() == "top_k = 1"
    cli("pack", tmp_path, "--overwrite")
    assert job.read_text() == (PROJECT / "conf" / "nightly.toml").read_text()
    assert "cannot write to" in cli("pack", job).err


@pytest.mark.parametrize("library", [None, "built"])
def test_the_libraries_are_those_that_a_run_needs(monkeypatch, library):
    monkeypatch.setattr(packing, "LIBRARY", library)
    names = {library.name.lower() for library in packing._installed_needs()}
    assert {"pyarrow", "markupsafe", "adbc-driver-manager"} <= names
    assert ("llvmlite" in names) == (library is None)
    assert not names & {"pyspark", "pytest", "duckdb"}


def test_submit_passes_each_setting_before_the_users_flags(write, tmp_path):
    write('#!/bin/sh / printf "%s\\n" "$@"', "bin/spark-submit").chmod(0o755)
    settings = write(
        b"# a = 1\r\n\r\n  a.b   -Dx=1 -Dy='$HOME' \r\nc=local[*]\nd =\ne = 5", "a.conf"
    )
    command = [PROJECT / "jobs" / "submit", settings, "--conf", "c=1", "job.py", "a b"]
    passed = subprocess.check_output(command, env=os.environ | {"SPARK_HOME": str(tmp_path)})
    assert passed.decode().replace("--conf\n", "+").splitlines() == [
        *("+a.b=-Dx=1 -Dy='$HOME'", "+c=local[*]", "+d=", "+e=5", "+c=1", "job.py", "a b")
    ]
