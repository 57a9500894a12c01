"""`--within`, `--across`, `--min-customers` and `--rank-by recent`, alone and together."""

import random
from datetime import date, timedelta
from itertools import combinations

import pyarrow as pa
import pytest
from hypothesis import settings

import utminer_core
import utminer_core.spark
from utminer_core import InputError
from utminer_core.mining.measures import totals

from support import brute_force as definition
from support.data import SHARED, needs_shared
from support.random_questions import draw_baskets

COLUMNS = {"transaction_col": "order", "item_col": "sku", "utility_col": "profit"}
LENIENT = {"min_support": 1, "significance": 0, "min_contribution": "5%"}
OPTIONS = (
    "within store",
    "within month",
    "across",
    "customers",
    "min_customers",
    "recent",
    "group",
)
LAST_DAY = date(2026, 3, 10)


def draw_shop(source, chain):
    """Lines in any order, and their baskets."""
    baskets = [
        {
            "chain": chain,
            "order": f"{chain} {order}",
            "store": source.choice(["north", "south", None]),
            "day": source.choice(
                [*(LAST_DAY - timedelta(source.randint(0, 60)) for _ in range(9)), None]
            ),
            "buyer": source.choice(["ann", "ann", "bo", "cy", "di", None]),
            "items": items,
        }
        for order, items in enumerate(draw_baskets(source) + draw_baskets(source))
    ]
    baskets[0]["day"] = baskets[0]["day"] or LAST_DAY
    return baskets


def as_table(baskets, aisles, source):
    lines = [
        {name: value for name, value in basket.items() if name != "items"}
        | {"sku": item, "profit": profit, "aisle": aisles[item]}
        for basket in baskets
        for item, profit in basket["items"].items()
    ]
    source.shuffle(lines)
    return pa.Table.from_pylist(lines)


def keywords_for(chosen, source):
    within = {"within store": "store", "within month": "day:month"}
    asked = {"within": [key for name, key in within.items() if name in chosen]}
    asked |= {"across": "aisle"} if "across" in chosen else {}
    asked |= {"customer_col": "buyer"} if {"customers", "min_customers"} & chosen else {}
    asked |= {"min_customers": source.randint(1, 4)} if "min_customers" in chosen else {}
    if "recent" in chosen:
        asked |= {
            "date_col": "day",
            "rank_by": "recent",
            "half_life": source.choice([None, 7, 45.5]),
        }
    return asked | ({"group_by": "chain"} if "group" in chosen else {})


def as_defined(baskets, asked):
    last = max(basket["day"] for basket in baskets if basket["day"])

    def stratum(basket):
        values = {"store": basket["store"], "day:month": basket["day"] and basket["day"].month}
        return tuple(values[key] for key in asked["within"])

    return [
        definition.Basket(
            one["items"],
            stratum(one),
            one["buyer"] if "customer_col" in asked else None,
            one["day"] and (last - one["day"]).days,
        )
        for one in baskets
    ]


def nearly(rows):
    def near(value):
        return (
            value if isinstance(value, int | str | list) else pytest.approx(float(value), abs=2e-6)
        )

    return [{name: near(value) for name, value in row.items()} for row in rows]


def check_against_the_definition(source, chosen, **running):
    aisles = dict(enumerate(source.choices("ABCDE", k=9)))
    shops = {chain: draw_shop(source, chain) for chain in ("a", "b")[: 1 + ("group" in chosen)]}
    table = as_table([basket for own in shops.values() for basket in own], aisles, source)
    asked, across = keywords_for(chosen, source), aisles if "across" in chosen else None
    limits = {"min_adjusted_lift": source.choice([0, 1, 1.1]), "per_item": source.randint(0, 3)}
    question = LENIENT | limits | {"top_k": source.choice([2, 100]), "max_length": 3}
    own = {
        "has_customers": "customer_col" in asked,
        "min_customers": asked.get("min_customers", 0),
        "half_life": (asked["half_life"] or 30) if "recent" in chosen else None,
    }

    def expected(rows_of, **options):
        return [
            ({"chain": chain} if "group" in chosen else {}) | row
            for chain, baskets in shops.items()
            for row in nearly(rows_of(as_defined(baskets, asked), across=across, **options))
        ]

    found = utminer_core.bundles(table, **COLUMNS, **asked, **question, **running)
    assert found.to_arrow().to_pylist() == expected(definition.bundles, **question, **own), asked
    shared = {name: asked[name] for name in ("within", "across", "group_by") if name in asked}
    lists = utminer_core.partners(table, **COLUMNS, **shared, **limits, **running)
    assert lists.to_arrow().to_pylist() == expected(definition.partners, **limits), asked
    return len(found)


def test_each_option_and_every_pair_equals_the_definition(monkeypatch):
    monkeypatch.setattr(totals, "_MATCHES_AT_ONCE", 40)
    monkeypatch.setattr("utminer_core.local.engine.ENTRIES_PER_PART", 50)
    sets = [*combinations(OPTIONS, 1), *combinations(OPTIONS, 2), *[OPTIONS] * 4]
    answered = set()
    for number in range(max(settings().max_examples // 3, 3 * len(sets))):
        source, chosen = random.Random(number), sets[number % len(sets)]
        if check_against_the_definition(source, set(chosen), threads=source.randint(1, 2)):
            answered.add(chosen)
    assert answered == set(sets)


@pytest.mark.spark
@pytest.mark.parametrize(
    "chosen",
    [pytest.param(OPTIONS[:-1], marks=pytest.mark.spark35), OPTIONS],
    ids=["whole", "groups"],
)
def test_spark_equals_the_definition(spark, chosen, tmp_path):
    assert check_against_the_definition(random.Random(1), set(chosen), engine="spark", partitions=3)


@pytest.mark.spark
def test_spark_gives_the_very_same_figures_from_its_work_folder(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("utminer_core.spark.runtime.sums.DRIVER_ROWS", 1)  # items take a shuffle
    source, aisles = random.Random(2), dict(enumerate("ABCDEABCD"))
    as_table(draw_shop(source, "a"), aisles, source).to_pandas().to_csv(
        path := tmp_path / "in.csv", index=False
    )
    asked = COLUMNS | LENIENT | keywords_for(set(OPTIONS[:-1]), source) | {"min_adjusted_lift": 0}
    expected = utminer_core.bundles(path, **asked).to_arrow("wide")
    for reused in ([], ["baskets"]):
        found = utminer_core.bundles(path, **asked, engine="spark", work_dir=tmp_path / "work")
        assert (found.to_arrow("wide"), found.manifest["reused_stages"][:1]) == (expected, reused)
    ranked = utminer_core.spark.bundles(str(path), **asked, layout="wide").orderBy("rank")
    assert [row["items"] for row in ranked.collect()] == expected["items"].to_pylist() != []


@needs_shared
def test_known_figures_of_online_retail():
    asked = {"date_col": "InvoiceDate", "customer_col": "CustomerID", "per_item": 0, "top_k": 2000}
    asked |= {
        "max_length": 2,
        "candidates": 2000,
        "within": "InvoiceDate:month",
        "rank_by": "recent",
    }
    result = utminer_core.bundles(next(SHARED.glob("online_retail.csv*")), **asked)
    rows = {tuple(row["items"]): row for row in result.to_arrow().to_pylist()}
    places = {"adjusted_lift": 4, "customers": 0, "top_customers_share": 5, "recent_utility": 2}
    assert [
        [round(rows[pair][name], count) for name, count in places.items()]
        for pair in (("22086", "22910"), ("22386", "85099B"))
    ] == [[2.8018, 414, 0.18631, 19927.53], [3.0714, 534, 0.26034, 5880.95]]


LINES = (
    "order,sku,profit,day,store,aisle / 1,a,1,2026-01-31,N,x / 1,b,1,2026-02-01,,y / "
    "2,a,1,2026-01-05,N, / 2,b,1,2026-01-05,N,y"
)


@pytest.mark.parametrize(
    ("more", "asked", "message"),
    [
        ("", {"within": "region"}, "--within 'region' names no column"),
        ("", {"within": "day:decade"}, "a date's period is one of"),
        ("", {"across": "shelf"}, "--across 'shelf' names no column"),
        ("", {"min_customers": 2}, "--min-customers needs --customer-col"),
        ("", {"rank_by": "recent"}, "--rank-by recent needs --date-col"),
        ("", {"rank_by": "support"}, "--rank-by must be one of 'utility', 'recent'"),
        ("", {"rank_by": "recent", "date_col": "day", "half_life": 0}, "days above 0"),
        ("", {"within": "aisle"}, "the lines of basket '1' differ in --within"),
        (" / 3,c,1,,N,", {"across": "aisle"}, "has no value for 1 item, such as 'c'"),
        (" / 3,a,1,soon,N,x", {"within": "day:month"}, "'soon' in the column 'day' gives no month"),
        (" / 3,a,1,soon,N,x", {"rank_by": "recent", "date_col": "day"}, "gives no day"),
        (" / 3,a,1,,N,x", {"rank_by": "recent", "date_col": "day", "where": "order=3"}, "has none"),
    ],
)
def test_clear_errors(write, more, asked, message):
    with pytest.raises(InputError, match=message):
        utminer_core.bundles(write(LINES + more, "in.csv"), **COLUMNS, **asked)


def test_a_basket_has_its_earliest_period_and_its_filled_value(write):
    asked = COLUMNS | LENIENT | {"min_adjusted_lift": 0, "within": ["day:month", "store"]}
    result = utminer_core.bundles(write(LINES, "in.csv"), **asked)
    [warning] = [one for one in result.manifest["warnings"] if "strata" in one]
    assert "a basket has about 1 others" in warning


def test_items_without_a_category_can_be_left_out_and_several_draw_a_warning(write):
    source = write(LINES + " / 2,c,5,,N, / 3,b,1,,N,x", "in.csv")
    for leaving_out in ({"exclude": "c"}, {"where": "aisle!="}):
        result = utminer_core.mine(source, **COLUMNS, across="aisle", min_length=2, **leaving_out)
        assert result.to_arrow()["items"].to_pylist() == [["a", "b"]]
        assert "such as 'x' and 'y' for 'b'; each counts under" in result.manifest["warnings"][-1]


def test_across_prunes_what_no_filter_could_reach():
    items = range(300)
    table = pa.table({"sku": list(items), "aisle": [f"aisle {item % 12}" for item in items]})
    best = utminer_core.mine(
        [{item: item + 1 for item in items}], item_table=table, across="aisle", timeout=60
    )
    assert best.to_arrow()["items"][0].as_py() == list(range(288, 300))


def test_other_commands_warn_of_what_they_cannot_use(cli, write):
    job = write(
        'within = "store"\nacross = "nowhere"\nrank_by = "recent"\nhalf_life = 9', "job.toml"
    )
    run = cli("items", write(LINES, "in.csv"), "--config", job, "--utility-col", "profit")
    assert run.status == 0, run.err
    assert "--within has no effect outside `bundles` and `partners`" in run.err
    assert run.err.count("has no effect") == 4
