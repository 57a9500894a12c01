"""Figures that show people what may lie behind a bundle: its season, its buyers, its category.

They come from the columns of days, customers and categories, given or likely. They go into the
side table, and change no row.
"""

from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import list_array, to_arrow, to_numpy
from utminer_core.basket_batch import CUSTOMER, DAY, as_arrays
from utminer_core.commands.bundles.columns import (
    BUYERS,
    FEW_BUYERS,
    MARKS,
    SEASON,
    TOP_BUYERS_SHARE,
    VARIANTS,
    WEEKS,
)
from utminer_core.commands.bundles.customers import CustomerFigures, customer_figures
from utminer_core.commands.bundles.testing import ChanceLimits, tested
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import combine_int32s, split_int64s
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.measures.basket_classes import LEAST_CLASS_SIZE, BasketClasses
from utminer_core.mining.measures.totals import TotalsQuery
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BasketQuery
from utminer_core.options import ReadOptions
from utminer_core.readers.source import CATEGORY
from utminer_core.readers.values.cells import null_mask

_FEWEST_WEEKS, _MOST_BARS = 3, 106
_STRAY_SHARE = 0.001  # of the baskets at either end, whose dates may be mistakes
# Failing the test by month does not show a season: a small store's months hold too few baskets to
# pass, and a bundle may have only just passed before. So its lift must fall, and end low.
_SEASON_LIFT, _SEASON_LIFT_KEPT = 3, 0.8
_ENOUGH_BASKETS = 8  # in fewer, any two may bring half the money


class Weeks(NamedTuple):
    """The bars of a bundle's picture: so many from a Monday, each of one week or more."""

    first: date
    days: int
    bars: int

    @staticmethod
    def of(dataset: Dataset) -> "Weeks | None":
        if DAY not in dataset.column_names or not (
            by_day := sorted(dataset.statistics.by_day.items())
        ):
            return None
        sums = np.cumsum([baskets for _, (baskets, _) in by_day])
        ends = np.searchsorted(sums, sums[-1] * np.array([_STRAY_SHARE, 1 - _STRAY_SHARE]))
        first, last = (date.fromisoformat(by_day[at][0]) for at in ends)
        first -= timedelta(first.weekday())
        days = 7 * ((last - first).days // (7 * _MOST_BARS) + 1)
        count = (last - first).days // days + 1
        return Weeks(first, days, count) if count >= _FEWEST_WEEKS else None


class WeeksQuery(BasketQuery):
    """Each itemset's baskets in each bar."""

    def __init__(self, itemsets: Itemsets, item_count: int, weeks: Weeks) -> None:
        self._itemsets = TotalsQuery(itemsets.offsets, itemsets.codes, item_count)
        self._weeks, self.shape = weeks, (itemsets.size, weeks.bars)

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        first, bars = np.datetime64(self._weeks.first).astype(np.int64), np.full(len(block), -1)
        days = to_numpy(block[DAY].drop_null().view(pa.int32()))
        bars[~null_mask(block[DAY])] = (days - first) // self._weeks.days
        for itemsets, baskets, _ in self._itemsets.matches(as_arrays(block)):
            is_shown = ((own := bars[baskets]) >= 0) & (own < self._weeks.bars)
            np.add.at(table.reshape(-1), (itemsets * self._weeks.bars + own)[is_shown], 1)


def marking_columns(dataset: Dataset, reading: ReadOptions) -> dict[str, str]:
    """By role, the columns that could show something that the options have not dealt with."""
    names, keys = dict(dataset.column_names), reading.group_keys + reading.stratum_keys
    by_month = any(key.period in ("day", "week", "month") for key in keys)
    if by_month or len(BasketClasses.of(dataset, by_month=True).month_starts) < 2:
        names.pop(DAY, None)
    if reading.across:
        names.pop(CATEGORY, None)
    return names


def marks_of(
    pipeline: Pipeline,
    bundles: Itemsets,
    lifts: Array,
    limits: ChanceLimits,
    known: CustomerFigures | None,
) -> pa.Table | None:
    """The side table's rows. `known` are the figures of `--customer-col`, if that was given."""
    dataset, columns = pipeline.dataset, dict[str, pa.Array]()
    dictionary, names = dataset.dictionary, marking_columns(dataset, pipeline.options.reading)
    if weeks := Weeks.of(dataset):
        query = WeeksQuery(bundles, dictionary.size, weeks)
        table = pipeline.engine.sum_by_key(query) if bundles.size else query.add_up([])
        offsets = np.arange(bundles.size + 1) * weeks.bars
        columns[WEEKS] = list_array(offsets, to_arrow(table.ravel()))
    if DAY in names:
        test = tested(pipeline, bundles, BasketClasses.of(dataset, by_month=True))
        fails = ~limits.passing(test, bundles)[1]
        is_explained = test.lifts <= np.minimum(_SEASON_LIFT, _SEASON_LIFT_KEPT * lifts)
        columns[SEASON] = _flags(fails & is_explained & (test.class_sizes >= LEAST_CLASS_SIZE))
    if CUSTOMER in names:
        figures = known or customer_figures(pipeline, bundles, has_customers=True)
        is_lopsided = (figures.top_shares > 0.5) & (bundles.supports >= _ENOUGH_BASKETS)
        columns[FEW_BUYERS] = _flags(is_lopsided | (figures.customers <= 2))
        columns[BUYERS] = to_arrow(figures.customers)
        columns[TOP_BUYERS_SHARE] = figures.top_share_column
    if CATEGORY in names:
        columns[VARIANTS] = _flags(_share_a_category(bundles, dictionary.category_numbers()))
    if not (columns or dictionary.key_names):  # with groups, `with_group_supports` adds to it
        return None
    rows = dictionary.record_batch(bundles)
    return pa.table({name: rows[name] for name in (*dictionary.key_names, "items")} | columns)


def marking_facts(pipeline: Pipeline, marks: pa.Table | None) -> dict[str, Any]:
    """What the manifest says of the side table."""
    if marks is None:
        return {}
    dataset, facts = pipeline.dataset, dict[str, Any]()
    names = marking_columns(dataset, pipeline.options.reading)
    facts["marks"] = {
        mark: {"column": names[role], "bundles": pc.sum(marks[column], min_count=0).as_py()}
        for mark, (role, column) in MARKS.items()
        if role in names
    }
    if CATEGORY in names:
        facts["marks"]["variants"]["items_without"] = int(
            (dataset.dictionary.category_numbers() < 0).sum()
        )
    if weeks := Weeks.of(dataset):
        facts["weeks"] = {
            "column": dataset.column_names[DAY],
            "first": str(weeks.first),
            "days": weeks.days,
        }
    return facts


def _share_a_category(itemsets: Itemsets, categories: Array) -> Array:
    owners, own = np.repeat(np.arange(itemsets.size), itemsets.lengths), categories[itemsets.codes]
    pairs, counts = np.unique(combine_int32s(owners, own)[own >= 0], return_counts=True)
    return np.isin(np.arange(itemsets.size), split_int64s(pairs[counts > 1])[0])


def _flags(values: Array) -> pa.Array:
    return to_arrow(values.view(np.uint8)).cast(pa.bool_())
