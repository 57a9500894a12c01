"""The lists of partners that a report carries, for its script to look up."""

from decimal import Decimal
from typing import Any

import numpy as np

from utminer_core.arrow import take_rows, to_arrow
from utminer_core.commands.partners.index import PartnerIndex, item_supports
from utminer_core.kernel.data.arrays import run_positions
from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import format_amount, format_lift, printable, to_cents

MOST_ROWS = 150_000  # about 5 MB
_MOST_PARTNERS = 50


def partner_lists(result: ResultData, index: PartnerIndex) -> dict[str, Any]:
    """The items' names, and the lists of the items that are in the most baskets."""
    rows, groups = take_rows(result.rows(), index.order), result.groups
    codes = np.flatnonzero(np.diff(index.starts))
    supports = item_supports(rows)[index.starts[codes]]
    order = np.argsort(-supports, kind="stable")
    lengths = np.minimum(np.diff(index.starts)[codes[order]], _MOST_PARTNERS)
    kept = int(np.searchsorted(np.cumsum(lengths), MOST_ROWS, "right"))
    listed = codes[order[:kept]]
    offsets, places = run_positions(index.starts[listed], lengths[:kept])
    used, numbers = np.unique(
        index.positions(np.concatenate([listed, index.partners[places]])), return_inverse=True
    )
    figures = rows.select(["support", "adjusted_lift", "partner_utility"]).take(to_arrow(places))
    partners = [
        [number, support, format_lift(lift), format_amount(to_cents(Decimal(earned)))]
        for number, support, lift, earned in zip(
            numbers[kept:].tolist(), *figures.to_pydict().values(), strict=True
        )
    ]
    titles = [
        printable(", ".join(groups.titles(group))) if groups else ""
        for group in index.groups(listed).tolist()
    ]
    items = map(str, index.values.take(to_arrow(used)).to_pylist())
    return {
        "names": [[printable(result.labels.get(item, item)), printable(item)] for item in items],
        "lists": [
            [
                int(numbers[at]),
                title,
                int(supports[order[at]]),
                partners[offsets[at] : offsets[at + 1]],
            ]
            for at, title in enumerate(titles)
        ],
        "listed": len(codes),
    }
