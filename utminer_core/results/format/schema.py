"""The kinds of result, and their columns."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_arrow, to_numpy, unchunked
from utminer_core.errors import InputError, quoted
from utminer_core.item_dictionary import amount_type, itemset_schema, list_array, list_type
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.options.grouping import GroupKey

ITEMSETS, RULES, SCORES, BUNDLES = "itemsets", "rules", "scores", "bundles"
PARTNERS, HOLD_OUT = FLAT_KINDS = "partners", "hold_out"  # their rows hold no itemsets
HOLD_OUT_RATES = ("hit_rate", "best_seller_hit_rate", "utility_share", "best_seller_utility_share")
MEASURES = ("item_utilities", "lift", "all_confidence", "bond")
CHANCE_COLUMNS = ("adjusted_lift", "p_value")
# Candidates for bundles, those with enough lift, those that pass, and if the cap was in the way.
FUNNEL = ("tried", "strong", "passed", "cut_short")
ITEM_COLUMNS = ("items", "antecedent", "consequent")
# No name may be added: a stored result may have a group key of that name.
_OWN_NAMES = {
    *ITEM_COLUMNS,
    *MEASURES,
    *("utility", "support", "confidence", "consequent_utility", "earlier_utility"),
    *("earlier_support", "labels", "antecedent_labels", "consequent_labels"),
    *("item", "label", "twu"),  # in the table of TWU
    # In the groups' totals:
    *("baskets", "total_utility", "net_utility", "min_utility", "itemsets", "rules"),
    *("earlier_baskets", "earlier_total_utility"),
}


def result_kind(manifest: Mapping[str, Any]) -> str:
    return manifest.get("kind", ITEMSETS)


def row_count(manifest: Mapping[str, Any]) -> int:
    return manifest["rules" if result_kind(manifest) == RULES else "itemsets"]


def check_key_names(keys: Sequence[GroupKey], more: Sequence[str] = ()) -> None:
    for key in keys:
        if key.name.casefold() in (*_OWN_NAMES, *more):
            raise InputError(
                f"--group-by {quoted(key.name)}: results have a column of that name already; "
                "rename it in the data"
            )


def key_names(schema: pa.Schema) -> list[str]:
    """The leading columns that name a row's group."""
    return list(takewhile(lambda name: name not in _OWN_NAMES, schema.names))


def result_schema(manifest: Mapping[str, Any], like: pa.Schema) -> pa.Schema:
    """A result's schema, with the types that items and keys have in `like`."""
    amount, kind = amount_type(manifest["decimals"]), result_kind(manifest)
    keys = {name: like.field(name).type for name in key_names(like)}
    if kind == PARTNERS:
        return pa.schema(keys | partner_columns(like.field("item").type, manifest["decimals"]))
    if kind == HOLD_OUT:
        counts = {"baskets": pa.int64(), "hidden_utility": amount}
        return pa.schema(keys | counts | dict.fromkeys(HOLD_OUT_RATES, pa.float64()))
    item_type = item_type_of(like)
    columns = {field.name: field.type for field in itemset_schema(item_type, manifest["decimals"])}
    if kind == RULES:
        columns = {
            "antecedent": list_type(item_type),
            "consequent": list_type(item_type),
            "support": pa.int64(),
            "utility": amount,
            "confidence": pa.float64(),
            "lift": pa.float64(),
            "consequent_utility": amount,
        }
    elif kind == SCORES:
        columns["earlier_utility"] = amount_type(manifest["earlier"]["decimals"])
        columns["earlier_support"] = pa.int64()
    if manifest["parameters"].get("measures"):
        columns |= zip(MEASURES, (list_type(amount), *[pa.float64()] * 3), strict=True)
    if kind == BUNDLES:
        columns |= dict.fromkeys(CHANCE_COLUMNS, pa.float64())
    return pa.schema(keys | columns)


def partner_columns(item_type: pa.DataType, scale: int) -> dict[str, pa.DataType]:
    return {
        "item": item_type,
        "partner": item_type,
        "rank": pa.int32(),
        "support": pa.int64(),
        **dict.fromkeys(("confidence", "lift", "adjusted_lift"), pa.float64()),
        "partner_utility": amount_type(scale),
        "score": pa.float64(),
    }


def item_type_of(schema: pa.Schema) -> pa.DataType:
    return next(field.type.value_type for field in schema if field.name in ITEM_COLUMNS)


def list_lengths(lists: pa.Array) -> Array:
    return to_numpy(pc.list_value_length(lists))


def items_of(rows: pa.Table | pa.RecordBatch) -> pa.Array:
    """Each row's whole itemset. A rule's has its consequent last."""
    if "items" in rows.schema.names:
        return unchunked(rows["items"])
    first, last = unchunked(rows["antecedent"]), unchunked(rows["consequent"])
    offsets = offsets_from_lengths(list_lengths(first) + 1)
    is_last = np.zeros(offsets[-1], bool)
    is_last[offsets[1:] - 1] = True
    places = np.empty(len(is_last), np.int64)
    places[np.argsort(is_last, kind="stable")] = np.arange(len(places))
    values = pa.concat_arrays([first.flatten(), last.flatten()])
    return list_array(offsets, values.take(to_arrow(places)))


def ranking_column(schema: pa.Schema) -> str:
    """The column that rows are ranked by.

    A score keeps the earlier order, or what faded would drop out of sight.
    """
    return "earlier_utility" if "earlier_utility" in schema.names else "utility"
