"""The shared options' types as keywords, for editors. A test holds them to the declarations."""

import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypedDict

Number = str | int | float | Decimal | None
Items = str | int | Iterable[object] | None


class RunKeywords(TypedDict, total=False):
    """The keywords for reading, running and writing, which every command takes."""

    format: str | None
    transaction_col: str | Iterable[object] | None
    item_col: str | None
    variant_col: str | Iterable[object] | None
    utility_col: str | None
    quantity_col: str | None
    price_col: str | None
    utility_expr: str | int | None
    label_col: str | None
    prices: str | os.PathLike[str] | Any  # also a frame or a dict
    item_table: str | os.PathLike[str] | Any  # also a frame
    level: str | None
    item_separator: str | None
    item_quantities: bool
    count_col: str | None
    where: str | Iterable[object] | None
    table: str | None
    sql: str | None
    var: Mapping[str, object] | None
    delimiter: str | None
    encoding: str | None
    decimal_mark: str | None
    no_header: bool
    sheet: str | int | Iterable[object] | None
    decimals: int | None
    ignore_case: bool
    skip_bad_rows: bool
    group_by: str | Iterable[str] | None
    date_col: str | None
    customer_col: str | None
    date_format: str | None
    check: str | Iterable[str] | None
    engine: str | None
    threads: int | None
    master: str | None
    partitions: int | None
    work_dir: str | os.PathLike[str] | None
    timeout: float | None
    output_table: str | None
    output_database: str | None
    output_partition: str | None
    layout: str | None
    overwrite: bool  # rows of that table


class FilterKeywords(RunKeywords, total=False):
    """With the part of the question that needs no search."""

    min_support: str | int | None
    exclude: Items


class SearchKeywords(FilterKeywords, total=False):
    """With the whole question."""

    min_utility: Number
    top_k: int | None
    min_length: int | None
    max_length: int | None
    min_contribution: Number
    min_all_confidence: Number
    contains: Items
    across: str | None
    closed: bool
    maximal: bool
    max_itemsets: int | None
    measures: bool
