"""Baskets too many for a task's memory give the same answers, a few header items at a time."""

import sys
from contextlib import ExitStack
from functools import partial
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import utminer_core
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.local import spilling
from utminer_core.local.engine import LocalEngine
from utminer_core.local.spilling_engine import SpillingEngine
from utminer_core.mining import group_packs
from utminer_core.spark.stages import by_group, header_jobs, mine

from support import strategies
from support.brute_force import brute_force
from support.data import as_lines

STORES = {"a": strategies.random_baskets(1, 400, 30, 8, lowest=-2), "b": [{1: 5, 2: 1}]}


def spill_groups(patch, files, held_entries):
    """Have the local engine mine each group from disk. Returns the pieces that get indexed."""

    def with_baskets(engine, blocks, dataset):
        halves = [half for block in blocks for half in (block[:3], block[3:])]
        files.callback((store := spilling.BlockStore(halves)).close)
        return SpillingEngine(store, files, engine._sink, engine._threads, engine._monitor, dataset)

    def cut_index(search, piece, merged):
        pieces.append((piece, len((index := real(search, piece, merged)).baskets.items)))
        return index

    pieces, real = [], spilling._cut_index
    patch.setattr(group_packs, "PACK_ENTRIES", 1)
    patch.setattr(LocalEngine, "_with_baskets", with_baskets)
    patch.setattr(spilling, "HELD_ENTRIES", held_entries)
    patch.setattr(spilling, "_BUFFERED_ENTRIES", held_entries // 4)
    patch.setattr(spilling, "_cut_index", cut_index)
    return pieces


@settings(max_examples=settings().max_examples // 2)
@given(
    strategies.baskets() | strategies.overlapping_baskets(9),
    strategies.questions(),
    st.integers(1, 30),
)
def test_itemsets(baskets, question, held_entries):
    with pytest.MonkeyPatch.context() as patch, ExitStack() as files:
        spill_groups(patch, files, held_entries)
        found = utminer_core.mine(as_lines(a=baskets), group_by="store", **question)
    assert [
        (tuple(row["items"]), row["utility"], row["support"])
        for row in found.to_arrow().to_pylist()
    ] == brute_force(baskets, **question)


@pytest.mark.parametrize("command", [utminer_core.partners, utminer_core.bundles])
def test_other_commands_hold_no_more_than_is_allowed(monkeypatch, command):
    run = partial(command, as_lines(**STORES), group_by="store", min_adjusted_lift=0, threads=1)
    expected = run().to_arrow()
    with ExitStack() as files:
        pieces = spill_groups(monkeypatch, files, 400)
        assert run().to_arrow() == expected
    assert len(pieces) > 3
    assert all(
        entries <= 400 or piece == SearchTask(piece.first, piece.first + 1)
        for piece, entries in pieces
    )


def with_little_memory(step):
    """A step that runs with low limits in its Python worker, and fails unless it spills."""

    def limited(*arguments):
        with (
            mock.patch.object(spilling, "HELD_ENTRIES", 150),
            mock.patch.object(spilling, "_BUFFERED_ENTRIES", 50),
            mock.patch.object(by_group, "_HELD_ENTRIES", 150),
            mock.patch.object(spilling, "_cut_index", wraps=spilling._cut_index) as cut_index,
        ):
            yield from getattr(sys.modules[module], name)(*arguments)
        assert cut_index.called

    module, name = step.__module__, step.__name__
    return limited


@pytest.mark.spark
@pytest.mark.parametrize(
    ("step", "command", "asked"),
    [
        (mine.search, "mine", {"min_utility": 40, "closed": True}),
        (mine.search, "mine", {"min_utility": 40, "maximal": True}),
        (header_jobs.run, "partners", {"min_adjusted_lift": 0}),
        (by_group._mine, "mine", {"top_k": 30, "group_by": "store"}),
    ],
)
def test_on_the_executors(spark, monkeypatch, step, command, asked):
    lines = as_lines(**dict.fromkeys("ab" if "group_by" in asked else "a", STORES["a"]))
    run = partial(getattr(utminer_core, command), lines, **asked, partitions=1)
    expected = run().to_arrow()
    monkeypatch.setattr(f"{step.__module__}.{step.__name__}", with_little_memory(step))
    assert run(engine="spark").to_arrow() == expected
