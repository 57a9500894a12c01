"""The definitions, tried on every subset of every basket. It imports nothing from the package."""

from itertools import combinations


def brute_force(
    baskets,
    min_utility=None,
    top_k=None,
    min_length=1,
    max_length=None,
    min_support=1,
    contains=(),
    exclude=(),
    closed=False,
    maximal=False,
):
    """Rows of (items, utility, support), best first."""
    totals = {}
    for basket in baskets:
        items = sorted(item for item in basket if item not in exclude)
        for length in range(1, len(items) + 1):
            for itemset in combinations(items, length):
                utility, support = totals.get(itemset, (0, 0))
                totals[itemset] = utility + sum(basket[item] for item in itemset), support + 1
    rows = [
        (itemset, utility, support)
        for itemset, (utility, support) in totals.items()
        if (utility > 0 if min_utility is None else utility >= min_utility)
        and min_length <= len(itemset) <= (max_length or len(itemset))
        and support >= min_support
        and set(contains) <= set(itemset)
    ]
    if closed:
        absorbed = {
            smaller
            for itemset, (_, support) in totals.items()
            for smaller in combinations(itemset, len(itemset) - 1)
            if smaller and totals[smaller][1] == support
        }
        rows = [row for row in rows if row[0] not in absorbed]
    if maximal:
        wanted = [set(row[0]) for row in rows]
        rows = [row for row in rows if not any(map(set(row[0]).__lt__, wanted))]
    rows.sort(key=lambda row: (-row[1], len(row[0]), row[0]))
    return rows[: top_k or (100 if min_utility is None else None)]
