"""The lists of partners that a report holds: those of the items in the most baskets first."""

from typing import Any

import numpy as np

from utminer_core.arrow import take_rows
from utminer_core.commands.partners.index import PartnerIndex, item_supports
from utminer_core.kernel.data.arrays import run_positions
from utminer_core.report.page_data import PageRow, page_data
from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import format_lift, format_money
from utminer_core.results.group_table import groups_of_rows

MOST_PARTNERS = 150_000  # more than other rows, since these are small
_HEADINGS = ("How often", "Baskets", "Times chance", "Earns", "Its baskets", "Rank")
_COLUMNS = ["item", "partner", "support", "adjusted_lift", "partner_utility", "rank"]


def report_values(result: ResultData, index: PartnerIndex) -> dict[str, Any]:
    rows = take_rows(result.rows(), index.order)
    codes = np.flatnonzero(lengths := np.diff(index.starts))
    codes = codes[np.argsort(-item_supports(rows)[index.starts[codes]], kind="stable")]
    held = codes[: max(int(np.searchsorted(np.cumsum(lengths[codes]), MOST_PARTNERS, "right")), 1)]
    rows = take_rows(rows, run_positions(index.starts[held], lengths[held])[1])
    page_rows = [
        PageRow(
            group,
            (str(item), str(partner)),
            (
                f"{support / baskets:.1%}",
                f"{support:,}",
                format_lift(lift),
                format_money(earned),
                f"{baskets:,}",
                str(rank),
            ),
        )
        for group, baskets, item, partner, support, lift, earned, rank in zip(
            groups_of_rows(result.groups, rows).tolist(),
            item_supports(rows).tolist(),
            *rows.select(_COLUMNS).to_pydict().values(),
            strict=True,
        )
    ]
    data = page_data(result, "partner", _HEADINGS, page_rows)
    return {
        "data": data | {"isByFirstItem": True, "lastHeading": "Partner"},
        "list_count": len(codes),
    }
