"""The layouts `wide` and `long`, on one machine and on Spark."""

import csv
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest

import utminer_core
import utminer_core.spark
from utminer_core import InputError, read_result
from utminer_core.options.messages import as_flags
from utminer_core.readers.formats.frames import collect_as_arrow

from support.data import PROJECT, as_lines
from support.strategies import random_baskets

SAMPLE, STORES = (PROJECT / "conf" / f"sample_{name}.csv" for name in ("sales", "stores"))
HERE = Path(__file__).parent
SAMPLES = sorted(str(path.parent.relative_to(HERE)) for path in HERE.glob("format_*/**/_SUCCESS"))
COLUMNS = {"transaction_col": "order", "item_col": "sku", "utility_col": "profit"}


def test_bundles():
    result = utminer_core.bundles(SAMPLE)
    figures = {"utility": Decimal("188.70"), "support": 26}
    wide = result.to_arrow(layout="wide").to_pylist()
    assert list(wide[0].items())[:6] == [
        ("rank", 1),
        ("items", "B01 + C02"),
        ("labels", "Croissant + Cappuccino"),
        *figures.items(),
        ("item_utilities", "73.50 + 115.20"),
    ]
    assert [row["rank"] for row in wide] == [1, 2, 3]
    long = result.to_pandas(layout="long")
    assert list(long)[6:] == ["lift", "all_confidence", "bond", "adjusted_lift", "p_value"]
    assert long.iloc[:3, :6].to_dict("list") == {
        "rank": [1, 1, 2],
        "item": ["B01", "C02", "L01"],
        "label": ["Croissant", "Cappuccino", "Tomato soup"],
        "item_utility": [73.5, 115.2, 60.5],
        "utility": [188.7, 188.7, 131.3],
        "support": [26, 26, 10],
    }
    assert result.to_arrow(layout="stored") == result.to_arrow()


def test_rules_keep_their_sides():
    result = utminer_core.rules([{3: 1, 2: 10, 1: 100}], min_length=3, consequent=2, measures=True)
    [wide] = result.to_arrow("wide").to_pylist()
    assert (wide["antecedent"], wide["consequent"], "labels" in str(wide)) == ("1 + 3", "2", False)
    assert result.to_arrow("long").select(["item", "side", "item_utility"]).to_pydict() == {
        "item": [1, 3, 2],
        "side": ["antecedent", "antecedent", "consequent"],
        "item_utility": [100, 1, 10],
    }


def test_scores_have_their_verdicts_and_their_earlier_ranks():
    earlier = utminer_core.mine([{"tea": 6}, {"bun": 3}, {"jam": 1}] * 300)
    later = utminer_core.score(earlier, [{"tea": 1}, {"bun": 3}, {"jam": 6}] * 300)
    assert later.to_arrow("wide").select(["rank", "items", "verdict", "change"]).to_pydict() == {
        "rank": [1, 2, 3],
        "items": ["tea", "bun", "jam"],
        "verdict": ["faded", "held", "grew"],
        "change": pytest.approx([-5 / 6, 0, 5]),
    }


def test_partners_keep_their_own_ranks():
    result = utminer_core.partners(SAMPLE)
    wide = result.to_arrow("wide")
    assert wide.column_names[:5] == ["item", "label", "partner", "partner_label", "rank"]
    assert wide.drop_columns(["label", "partner_label"]) == result.to_arrow()
    assert wide["label"].to_pylist() == [result.labels[item] for item in wide["item"].to_pylist()]


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_every_stored_sample_has_both(cli, tmp_path, sample, layout):
    result = read_result(HERE / sample)
    rows = result.to_arrow(layout)
    assert not any(pa.types.is_nested(kind) for kind in rows.schema.types)
    assert len(rows) == len(result) if layout == "wide" else len(rows) >= len(result)
    for name in ("a.csv", "a.xlsx"):
        assert cli("export", HERE / sample, tmp_path / name, "--layout", layout).status == 0
    written = list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert (written[0], len(written) - 1) == (rows.column_names, len(rows))


def test_ranks_count_within_each_group_and_an_empty_result_has_its_columns():
    lines = as_lines(north=[{"a": 1, "b": 2}], south=[{"a": 5}])
    wide = utminer_core.mine(lines, **COLUMNS, group_by="store").to_arrow("wide")
    assert [tuple(row.values())[:3] for row in wide.to_pylist()] == [
        ("north", 1, "a + b"),
        ("north", 2, "b"),
        ("north", 3, "a"),
        ("south", 1, "a"),
    ]
    empty = utminer_core.mine(lines, **COLUMNS, group_by="store", min_utility=99).to_arrow("wide")
    assert (len(empty), empty.schema) == (0, wide.schema)


def test_text_stays_text_in_a_csv(cli, write, tmp_path):
    source = write("order,sku,name,profit / 1,007,=1+1,5 / 2,a,Tea,2 / 2,b,Bun,2", "in.csv")
    utminer_core.mine(source, **COLUMNS, label_col="name", top_k=2).write(tmp_path / "out")
    assert cli("export", tmp_path / "out", tmp_path / "a.csv", "--layout", "wide").status == 0
    assert (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()[1:] == [
        '1,"""007""","""=1+1""",5,1',
        "2,a + b,Tea + Bun,4,1",
    ]


def test_what_has_no_layout(cli, tmp_path):
    run = cli("mine", SAMPLE, "-o", tmp_path / "out", "--layout", "wide")
    assert (run.status, "--layout has no effect without --output-table" in run.err) == (0, True)
    for name, layout, message in [
        ("a.txt", "wide", "is for a file that ends in .csv or .xlsx"),
        ("a.xlsx", "stored", "give --layout wide or long"),
        ("a.csv", "tall", "--layout must be one of 'stored', 'wide', 'long'"),
    ]:
        run = cli("export", tmp_path / "out", tmp_path / name, "--layout", layout)
        assert (run.status, message in run.err, (tmp_path / name).exists()) == (2, True, False)
    with pytest.raises(InputError, match=r"^layout must be one of"):
        read_result(tmp_path / "out").to_pandas(layout="tall")
    lines = as_lines(north=[{"a": 1}]).rename_columns(["Rank", "order", "sku", "profit"])
    with pytest.raises(InputError, match="has a column 'Rank', and so have the groups"):
        utminer_core.mine(lines, **COLUMNS, group_by="Rank").to_arrow("wide")


def in_order(table):
    return sorted(map(str, table.to_pylist()))


@pytest.mark.spark
@pytest.mark.parametrize(
    ("command", "layout", "options"),
    [
        ("mine", "wide", {"min_utility": 2}),
        pytest.param("rules", "long", {"group_by": "store"}, marks=pytest.mark.spark35),
        ("items", "wide", {"group_by": "the.store"}),
        ("partners", "wide", {}),
    ],
)
def test_spark_ranks_ties_and_names_items_as_one_machine_does(spark, command, layout, options):
    names = ["Z", "a", "é", "\uff21", "😀", "10", "9"]
    north, south = (
        [
            dict.fromkeys((names[item % 7] for item in one), 1)
            for one in random_baskets(seed, 12, 7, 4)
        ]
        for seed in (1, 2)
    )
    lines = as_lines(north=north, south=south).to_pandas()
    lines["name"], lines["order"] = (
        "The " + lines["sku"],
        lines["store"] + lines["order"].astype(str),
    )
    lines["the.store"] = lines["store"]
    options = COLUMNS | {"label_col": "name"} | options
    expected = getattr(utminer_core, command)(lines, **options).to_arrow(layout)
    frame = spark.createDataFrame(lines.to_dict("records"))
    found = getattr(utminer_core.spark, command)(frame, layout=layout, **options)
    assert in_order(collect_as_arrow(found)) == in_order(expected)
    assert "The 😀" in str(expected.to_pylist())


@pytest.mark.spark
@pytest.mark.parametrize("with_folder", [False, True])
def test_plain_sql_names_each_stores_top_bundles(spark, cli, tmp_path, with_folder):
    table, flags = f"wide_{with_folder}", ["-o", tmp_path / "out"] * with_folder
    lenient = {"min_support": 2, "significance": 0, "min_adjusted_lift": 0}
    flags += [*as_flags(lenient).split(), "--group-by", "store", "--layout", "wide", "--overwrite"]
    run = "bundles", STORES, "--engine", "spark", "--output-table", table, *flags
    assert cli(*run).status == 0
    query = f"SELECT store, labels FROM {table} WHERE rank <= 3 ORDER BY store, rank"
    result, expected = utminer_core.bundles(STORES, group_by="store", **lenient), {}
    for row in result.to_arrow().to_pylist():
        names = " + ".join(result.labels[item] for item in row["items"])
        expected.setdefault(row["store"], []).append(names)
    best = [(store, names) for store, own in expected.items() for names in own[:3]]
    assert len(result) > len(best) > 3
    assert list(map(tuple, spark.sql(query).collect())) == best
    assert cli(*run, "--top-k", 1, "--check", "rows>50").status == 4
    assert list(map(tuple, spark.sql(query).collect())) == best
