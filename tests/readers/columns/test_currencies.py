"""Amounts in several currencies, and Amazon's reports, which often have them."""

import pytest

import utminer_core

from support.advice import advice, figures

AMAZON = "amazon-order-id\tsku\tquantity\tcurrency\titem-price"
EUROS = "1\ttea\t1\tEUR\t2.50 / 1\tbun\t1\tEUR\t3.00 / 2\ttea\t1\tEUR\t2.50"
CROWNS = "3\ttea\t1\tSEK\t29.00 / 4\tbun\t0\t\t"


@pytest.mark.parametrize("named", [{}, {"utility_col": "item-price"}])
def test_amazons_price_is_the_lines_total_though_all_quantities_are_1(write, named):
    result = utminer_core.mine(write(f"{AMAZON} / {EUROS}"), **named)
    assert (figures(result), result.manifest["warnings"]) == ((2, 2, 8), [])


def test_mixed_currencies_draw_advice_that_works(mine, write):
    path = write(f"{AMAZON} / {EUROS} / {CROWNS}")
    mixed = mine(path)
    assert "mixes currencies, which are added as they stand: 'EUR', 'SEK'" in str(mixed.manifest)
    apart = mine(path, **advice(mixed))
    assert (apart.groups["net_utility"].to_pylist(), apart.manifest["warnings"]) == ([8, 29], [])
    assert mine(path, where="currency=EUR").manifest["warnings"] == []


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("order,item,amount,Währung", "2,EUR", "3,CHF"),
        ("order,item,amount,currency_code", "2,EUR", "3,CHF"),
        ("order,item,amount", "€2", "$3"),
    ],
)
def test_across_files_and_in_one_line_of_many(write, header, first, second):
    lines = "".join(f" / {at // 2},item {at % 7},{first}" for at in range(9000))
    paths = [write(header + lines, "a.csv"), write(f"{header} / x,bun,{second}", "b.csv")]
    [warning] = utminer_core.mine(paths).manifest["warnings"]
    assert "mixes currencies" in warning


@pytest.mark.parametrize("named", [{"utility_col": "total_usd"}, {"utility_expr": "1"}])
def test_amounts_that_are_in_no_such_currency(write, named):
    path = write("order,item,total_usd,currency / 1,tea,2,EUR / 1,bun,3,SEK", "in.csv")
    assert utminer_core.mine(path, **named).manifest["warnings"] == []
