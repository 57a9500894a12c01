"""What `score` says of all its itemsets together."""

import pytest

import utminer_core

from support.data import as_lines

COLUMNS = {"transaction_col": "order", "item_col": "sku", "utility_col": "profit"}


def shop(sales_of_each, baskets=1000, pairs=10):
    """So many sales of each of some pairs; the other baskets earn as much, from one item."""
    sold = [{f"a{pair}": 1, f"b{pair}": 1} for pair in range(pairs)] * sales_of_each
    return sold + [{"other": 2}] * (baskets - len(sold))


@pytest.mark.parametrize(
    ("before", "now", "pairs", "verdict", "sentence"),
    [
        (12, 3, 10, "faded", "Together, their share of the total utility fell by 75%. 10 itemsets"),
        (3, 12, 10, "grew", "Together, their share of the total utility rose by 300%."),
        (30, 33, 10, "held", "Together, their share of the total utility held (+10%)."),
        (
            12,
            3,
            1,
            "unclear",
            "Its share of the total utility moved by -75%, but there are too few",
        ),
        (2, 2, 2, "unclear", "Together, their share of the total utility moved by +0%, but there"),
    ],
)
def test_the_total_comes_first(cli, tmp_path, before, now, pairs, verdict, sentence):
    earlier = utminer_core.mine(shop(before, pairs=pairs), min_length=2)
    scores = utminer_core.score(earlier, shop(now, pairs=pairs))
    assert scores.manifest["overall"] == {"verdict": verdict, "change": round(now / before - 1, 4)}
    assert scores.manifest["changes"]["faded"] == scores.manifest["changes"]["grew"] == 0
    scores.write(tmp_path / "out")
    assert cli("show", tmp_path / "out").out.startswith(sentence)
    assert cli("report", tmp_path / "out", "-o", tmp_path / "a.html").status == 0
    assert sentence.partition(".")[0] in (tmp_path / "a.html").read_text()


def test_itemsets_of_the_same_baskets_are_no_more_evidence_than_one():
    def hampers(count):
        return [dict.fromkeys("abcdef", 1)] * count + [{"other": 6}] * (100 - count)

    scores = utminer_core.score(utminer_core.mine(hampers(8), min_length=2), hampers(4))
    assert (len(scores), scores.manifest["overall"]) == (57, {"verdict": "unclear", "change": -0.5})


def test_a_store_that_has_only_grown_or_closed_changes_nothing():
    by_store = COLUMNS | {"group_by": "store"}
    before = as_lines(north=shop(50), south=shop(5), west=shop(90))
    earlier = utminer_core.mine(before, **by_store, min_length=2)
    scores = utminer_core.score(earlier, as_lines(north=shop(50), south=shop(5) * 4), **by_store)
    assert scores.manifest["overall"] == {"verdict": "held", "change": 0}


def test_no_itemsets_have_no_change():
    assert (
        "overall"
        not in utminer_core.score(utminer_core.mine(shop(0), min_length=2), shop(1)).manifest
    )
