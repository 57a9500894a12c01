import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

import utminer_core
from utminer_core import InputError, read_result
from utminer_core.results.commit import lock
from utminer_core.results.commit.committer import OutputCommitter
from utminer_core.results.format.manifest import read_manifest
from utminer_core.system.filesystem import LocalFileSystem

from support.data import B, snapshot, utilities
from support.filesystems import DyingObjectStore, Killed, publish


def test_overwrite(cli, write, tmp_path):
    source, out = write(B), tmp_path / "a" / "out"
    assert cli("mine", source, "-o", out).status == 0
    assert "already exists; --overwrite" in cli("mine", source, "-o", out).err
    assert cli("mine", source, "-o", out, "--overwrite", "--top-k", 1).status == 0
    assert utilities(read_result(out)) == {(1, 2): 15}
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(("text", "status"), [("1 2:9:4", 2), (B, 3)])
def test_a_failed_run_leaves_the_earlier_result(cli, write, engine, tmp_path, text, status):
    out, source = tmp_path / "out", write(text)
    utminer_core.mine([{"a": 1}]).write(out)
    before = snapshot(tmp_path)
    flags = ["--overwrite", "--min-utility", 6, "--max-itemsets", 7, "--engine", engine]
    assert cli("mine", source, "-o", out, *flags).status == status
    assert snapshot(tmp_path) == before
    assert sorted(tmp_path.iterdir()) == [source, out]


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("data", "is or holds"),
        ("data/in.txt", "lies inside"),
        ("link", "is or holds"),
        ("data/out", "lies inside"),
        ("notes", "not a utminer result"),
        ("notes/mine.txt", "not a utminer result"),
        ("notes/mine.txt/out", "cannot write"),
        ("result", "also holds report.html"),
    ],
)
def test_only_a_result_is_ever_replaced(cli, write, tmp_path, out, message):
    write(B, "data/in.txt")
    write("precious", "notes/mine.txt")
    (tmp_path / "link").symlink_to("data")
    utminer_core.mine([{"a": 1}]).write(tmp_path / "result")
    write("precious", "result/report.html")
    before = snapshot(tmp_path)
    run = cli("mine", tmp_path / "data", "-o", tmp_path / out, "--overwrite")
    assert (run.status, message in run.err, snapshot(tmp_path)) == (2, True, before)


def test_runs_aimed_at_one_output_never_mix(tmp_path):
    results = [utminer_core.mine([{run: run}]) for run in range(1, 9)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda result: result.write(tmp_path / "out", overwrite=True), results * 2))
    stored = read_result(tmp_path / "out")
    winner = int(stored.manifest["total_utility"])
    assert utilities(stored) == {(winner,): winner}
    assert os.listdir(tmp_path) == ["out"]


def test_without_overwrite_the_second_to_finish_is_refused(tmp_path):
    slow = OutputCommitter(LocalFileSystem(), str(tmp_path / "out"), overwrite=False)
    with slow.staged():
        utminer_core.mine([{"a": 1}]).write(tmp_path / "out")
        with pytest.raises(InputError, match="already exists"):
            slow.commit({"format_version": 1}, {})


def test_a_crash_at_any_step_of_a_non_atomic_swap_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.005)
    monkeypatch.setattr(lock, "_heartbeat", lambda *arguments: None)
    survivors = []
    for changes in itertools.count():
        out, filesystem = tmp_path / str(changes) / "out", DyingObjectStore(changes)
        publish(LocalFileSystem(), out, "old")
        with suppress(Killed):
            publish(filesystem, out, "new")
        with OutputCommitter(LocalFileSystem(), str(out), overwrite=True).staged():
            survivors.append(read_manifest(LocalFileSystem(), str(out), "out")["version"])
        if filesystem.changes >= 0:
            break
    assert survivors == ["old"] * survivors.count("old") + ["new"] * survivors.count("new")
    assert (survivors[0], survivors[-1]) == ("old", "new")
