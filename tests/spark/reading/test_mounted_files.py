"""Files that the Python workers open for themselves."""

import io
import re
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import utminer_core
from utminer_core import InputError, UTMinerError
from utminer_core.spark.reading import mounted_files

from support.data import rows

LINES = ["order_id,sku,amount", *(f"{at // 3},thé {at % 4},{at % 5}" for at in range(200))]


@given(st.text("a\r\n", max_size=30).map(str.encode))
def test_a_cut_falls_where_the_next_line_starts(content):
    starts = {0, len(content), *(end.end() for end in re.finditer(b"\r\n|\r|\n", content))}
    for before, start in pairwise(sorted(starts)):
        for position in range(before + 1, start + 1):
            assert mounted_files._line_start(io.BytesIO(content), position) == start


@pytest.mark.spark
@pytest.mark.parametrize("way", ["mounted", "rows"])
@pytest.mark.parametrize(
    ("line_end", "last", "encoding"),
    [("\n", "", "utf-8"), ("\r\n", "\r\n", "utf-8-sig"), ("\r", "\r\x1a", "cp1252")],
)
def test_splits_of_a_file_as_it_was_saved(
    spark_setting, spark, spark_gets, write, way, line_end, last, encoding
):
    spark_gets(way)
    spark_setting("spark.sql.files.maxPartitionBytes", "701")
    path = write((line_end.join(LINES) + last).encode(encoding), "in.csv")
    clean = utminer_core.mine(write(" / ".join(LINES), "clean.csv"))
    assert rows(utminer_core.mine(path, engine="spark", encoding=encoding)) == rows(clean)


@pytest.mark.spark
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "an executor cannot read .*in.csv.*all machines share"),
        (lambda path: path.write_text("order_id,sku,amount\n1,a,1\n"), "in.csv changed while"),
    ],
)
def test_a_file_that_is_not_as_it_was_listed(spark, write, monkeypatch, spoil, message):
    path, scan = write(" / ".join(LINES), "in.csv"), mounted_files.scan
    monkeypatch.setattr(mounted_files, "scan", lambda *given: (spoil(path), scan(*given))[1])
    with pytest.raises(UTMinerError, match=message) as raised:
        utminer_core.mine(path, engine="spark")
    assert not isinstance(raised.value, InputError)  # so that a scheduler tries again
