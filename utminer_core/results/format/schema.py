"""The names that results keep for their own columns."""

from collections.abc import Collection, Sequence

import pyarrow as pa

from utminer_core.errors import InputError, quoted
from utminer_core.options.grouping import GroupKey

ColumnTypes = dict[str, pa.DataType]
# No name may be added, since a released job may have a group key of that name.
# A command refuses its newer ones by itself.
_RESERVED_NAMES = (
    *("items", "antecedent", "consequent", "item_utilities", "lift", "all_confidence", "bond"),
    *("utility", "support", "confidence", "consequent_utility", "earlier_utility"),
    *("earlier_support", "labels", "antecedent_labels", "consequent_labels"),
    *("item", "label", "twu"),  # in the table of TWU
    # In the groups' totals:
    *("baskets", "total_utility", "net_utility", "min_utility", "itemsets", "rules"),
    *("earlier_baskets", "earlier_total_utility"),
)


def check_key_names(keys: Sequence[GroupKey], taken: Collection[str] = _RESERVED_NAMES) -> None:
    for key in keys:
        if key.name.casefold() in taken:
            raise InputError(
                f"--group-by {quoted(key.name)}: results have a column of that name already; "
                "rename it in the data"
            )
