"""The options as keywords in Python. A test holds this list to the declarations."""

import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypedDict


class Keywords(TypedDict, total=False):
    """The keywords' types, for editors and type checkers; `Options.of` checks the values."""

    min_utility: str | int | float | Decimal | None
    top_k: int | None
    min_length: int | None
    max_length: int | None
    min_support: str | int | None
    min_contribution: str | float | Decimal | None
    min_all_confidence: str | float | Decimal | None
    contains: str | int | Iterable[object] | None
    exclude: str | int | Iterable[object] | None
    closed: bool
    maximal: bool
    max_itemsets: int | None
    measures: bool
    min_confidence: str | float | Decimal | None  # these four are for `rules`
    min_lift: str | float | Decimal | None
    antecedent: str | int | Iterable[object] | None
    consequent: str | int | None
    candidates: int | None  # these four are for `bundles`, and two for `partners`
    min_adjusted_lift: str | float | Decimal | None
    significance: str | float | Decimal | None
    per_item: int | None
    rank_by: str | None  # for `partners`
    format: str | None
    transaction_col: str | Iterable[object] | None
    item_col: str | None
    utility_col: str | None
    quantity_col: str | None
    price_col: str | None
    utility_expr: str | int | None
    label_col: str | None
    prices: str | os.PathLike[str] | Any  # also a frame or a dict
    item_table: str | os.PathLike[str] | Any  # also a frame
    level: str | None
    item_separator: str | None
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
    date_format: str | None
    engine: str | None
    threads: int | None
    master: str | None
    partitions: int | None
    work_dir: str | os.PathLike[str] | None
    timeout: float | None
    output_table: str | None
    output_database: str | None
    output_partition: str | None
    overwrite: bool  # rows of that table
