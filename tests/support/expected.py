"""Whole rows as the definitions give them, to compare with a result's."""

from fractions import Fraction

import pytest

from support import brute_force as definition
from support.brute_force import brute_force


def close_to(rows, error=1e-12):
    return [
        {
            name: pytest.approx(float(cell), rel=error, abs=0)
            if isinstance(cell, Fraction)
            else cell
            for name, cell in row.items()
        }
        for row in rows
    ]


def listed(result):
    rows = result.to_arrow().to_pylist()
    assert len(rows) == len(result)
    return rows


def with_measures(baskets, **question):
    return close_to(
        {"items": list(items), "utility": utility, "support": support}
        | definition.measures(baskets, items)
        for items, utility, support in brute_force(baskets, **question)
    )


def in_order(rules):
    def rank(row):
        return -row["utility"], len(row["antecedent"]), row["antecedent"], row["consequent"]

    return close_to(sorted(rules, key=rank))


def scored(baskets, earlier):
    return [
        {
            "items": list(items),
            "utility": sum(definition.earnings(baskets, items)),
            "support": len(definition.holding(baskets, items)),
            "earlier_utility": utility,
            "earlier_support": support,
        }
        for items, utility, support in earlier
    ]
