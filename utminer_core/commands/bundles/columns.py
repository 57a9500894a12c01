"""The columns of bundles: those that are stored with the rows, and those of the side table."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from utminer_core.basket_batch import CUSTOMER, DAY
from utminer_core.commands.bundles import RECENT
from utminer_core.readers.source import CATEGORY
from utminer_core.results.format.schema import ColumnTypes

CHANCE_COLUMNS = ("adjusted_lift", "p_value")
CUSTOMER_COLUMNS = {"customers": pa.int64(), "top_customers_share": pa.float64()}
RECENT_UTILITY = "recent_utility"
CUSTOMER_FORMAT = 7  # which has the columns of `further_columns`

# In the side table. Beside them may be a group's key of any plain name.
WEEKS, BUYERS, TOP_BUYERS_SHARE = "utminer_weeks", "utminer_customers", "utminer_top_share"
GROUP_SUPPORTS = "utminer_group_supports"
SEASON, FEW_BUYERS, VARIANTS = "utminer_season", "utminer_few_buyers", "utminer_variants"
# Each mark's name in the manifest, with the role of the column that shows it, and its own column.
MARKS = {
    "season": (DAY, SEASON),
    "few_buyers": (CUSTOMER, FEW_BUYERS),
    "variants": (CATEGORY, VARIANTS),
}


def further_columns(parameters: Mapping[str, Any]) -> ColumnTypes:
    columns = CUSTOMER_COLUMNS if "customer_col" in parameters else {}
    return columns | ({RECENT_UTILITY: pa.float64()} if parameters.get("rank_by") == RECENT else {})
