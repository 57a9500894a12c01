"""Outputs that are the days of a table, and stores that fail."""

import errno
import itertools
import os
import time
from contextlib import suppress

import duckdb
import pandas
import polars
import pytest

import utminer_core
from utminer_core import read_result
from utminer_core.results.commit import lock
from utminer_core.results.commit.committer import OutputCommitter
from utminer_core.system.filesystem import LocalFileSystem

from support.data import B, utilities
from support.filesystems import DyingFileSystem, Killed, publish


@pytest.fixture
def quick_locks(monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.005)
    monkeypatch.setattr(lock, "_heartbeat", lambda *arguments: None)


def visible_parts(table):
    """To a reader by pattern, from whom nothing is hidden."""
    return sorted(str(part.relative_to(table)) for part in table.rglob("part-*"))


@pytest.mark.usefixtures("quick_locks")
def test_after_any_kill_a_day_is_whole_or_absent_and_the_next_day_repairs_it(tmp_path):
    old, new = ([f"day=1/part-{version}{part}" for part in (0, 1)] for version in ("old", "new"))
    for changes in itertools.count():
        table, filesystem = tmp_path / str(changes) / "table", DyingFileSystem(changes)
        publish(LocalFileSystem(), table / "day=1", "old")
        with suppress(Killed):
            publish(filesystem, table / "day=1", "new")
        assert visible_parts(table) in (old, [], new)
        publish(LocalFileSystem(), table / "day=2", "next")
        assert visible_parts(table)[:-2] in (old, new)
        if filesystem.changes >= 0:
            break


@pytest.mark.spark
@pytest.mark.parametrize("day", ["day={}", "2026-01-0{}", "year=1/day={}"])
def test_other_programs_read_the_table_during_a_run(spark, tmp_path, day):
    table = tmp_path / "table"
    utminer_core.mine([{"a": 1}]).write(table / day.format(1))
    committer = OutputCommitter(LocalFileSystem(), str(table / day.format(2)), overwrite=False)
    with committer.staged():
        LocalFileSystem().write(f"{committer.parts_folder}/part-0.parquet", b"half")
        pattern = f"{table}/**/*.parquet"
        assert duckdb.read_parquet(pattern).select("utility").fetchall() == [(1,)]
        assert polars.read_parquet(pattern)["utility"].to_list() == [1]
        assert pandas.read_parquet(table)["utility"].to_list() == [1]
        assert spark.read.parquet(str(table if "=" in day else table / "*")).count() == 1
    assert os.listdir(tmp_path) == ["table"]


def test_a_table_that_no_rename_can_reach_hides_its_drafts_within(tmp_path):
    table = tmp_path / "table"

    class OwnDisk(LocalFileSystem):
        def rename(self, path, new_path):
            if path.startswith(f"{table}/") != new_path.startswith(f"{table}/"):
                raise OSError(errno.EXDEV, "another disk")
            super().rename(path, new_path)

    publish(OwnDisk(), table / "day=1", "old")
    publish(OwnDisk(), table / "day=1", "new")
    committer = OutputCommitter(OwnDisk(), str(table / "day=2"), overwrite=False)
    with committer.staged():
        LocalFileSystem().write(f"{committer.parts_folder}/part-0", b"half")
        assert sorted(part.name for part in table.glob("*/part-*")) == ["part-new0", "part-new1"]
    assert (os.listdir(tmp_path), os.listdir(table)) == (["table"], ["day=1"])


def test_leftovers_are_swept_by_the_age_of_their_files(write, tmp_path):
    long_ago, live = time.time() - 4 * 24 * 3600, ".t%2Fday=2.utminer-draft-cc"
    earlier_releases = ("t/.day=1.utminer-new-aa", "t/_day=1.utminer-new-bb")
    for name in (*earlier_releases, ".t%2Fday=1.utminer-draft-aa/content", f"{live}/content"):
        os.utime(write(b"", f"{name}/_begun"), (long_ago, long_ago))
    write(b"", f"{live}/content/_temporary/part-0")
    utminer_core.mine([{"a": 1}]).write(tmp_path / "t" / "day=3")
    assert (sorted(os.listdir(tmp_path)), os.listdir(tmp_path / "t")) == ([live, "t"], ["day=3"])


def test_a_swap_that_an_earlier_release_left_is_undone(tmp_path):
    utminer_core.mine([{"a": 1}]).write(tmp_path / "day=1")
    (tmp_path / "day=1").rename(tmp_path / "_day=1.utminer-old")
    utminer_core.mine([{"b": 1}]).write(tmp_path / "day=2")
    assert utilities(read_result(tmp_path / "day=1")) == {("a",): 1}


@pytest.mark.parametrize("operation", ["open", "make_folder"])
@pytest.mark.parametrize(("number", "status"), [(errno.EIO, 1), (errno.EACCES, 2)])
def test_only_a_lasting_fault_is_bad_input(
    cli, write, tmp_path, monkeypatch, operation, number, status
):
    def fail(*arguments):
        raise OSError(number, "no")

    monkeypatch.setattr(LocalFileSystem, operation, fail)
    assert cli("mine", write(B), "-o", tmp_path / "out").status == status


def test_the_timeout_covers_the_wait_for_another_run(cli, write, tmp_path):
    with lock.locked(LocalFileSystem(), f"{tmp_path}/_out.utminer-lock", lambda: None):
        assert cli("mine", write(B), "-o", tmp_path / "out", "--timeout", 0.3).status == 3
    assert os.listdir(tmp_path) == ["in.txt"]
