"""An item may be given by its label."""

import pytest

import utminer_core
from utminer_core import InputError

from support.data import PROJECT, utilities
from support.expected import listed

SAMPLE = PROJECT / "conf" / "sample_sales.csv"
STORES = PROJECT / "conf" / "sample_stores.csv"
POSTAGE = "order,sku,product name,amount / 1,P1,Postage,5 / 1,T1,Tea,2 / 2,P2,Postage,9 / 2,B1,T1,3"


@pytest.mark.parametrize(
    ("command", "option"),
    [
        *(("mine", "contains"), ("mine", "exclude"), ("bundles", "exclude")),
        *(("partners", "exclude"), ("rules", "antecedent"), ("rules", "consequent")),
    ],
)
def test_a_label_is_as_good_as_its_item(command, option):
    run = getattr(utminer_core, command)
    by_label = run(SAMPLE, **{option: "Croissant"})
    assert listed(by_label) == listed(run(SAMPLE, **{option: "B01"})) != listed(run(SAMPLE))
    assert by_label.manifest["warnings"] == []


def test_by_group_and_in_any_case(engine):
    asked = {"group_by": "store", "top_k": 3, "ignore_case": True}
    by_label = utminer_core.rules(STORES, consequent="LEMONADE", engine=engine, **asked)
    assert listed(by_label) == listed(utminer_core.rules(STORES, consequent="J02", **asked)) != []


def test_a_stored_result_ignores_case_as_its_run_did(cli, tmp_path):
    utminer_core.mine(SAMPLE, ignore_case=True).write(tmp_path / "out")
    shown = [cli("show", tmp_path / "out", "--contains", name).out for name in ("croissant", "b01")]
    assert (shown[0], "Croissant (B01)" in shown[0]) == (shown[1], True)


def test_a_label_of_two_items_is_refused_and_an_item_wins_over_a_label(write):
    path = write(POSTAGE, "in.csv")
    with pytest.raises(InputError, match=r"'Postage' is the label of 2 items; .*'P1', 'P2'"):
        utminer_core.mine(path, exclude="Postage")
    assert utilities(utminer_core.mine(path, exclude=["P1", "P2", "T1"])) == {("B1",): 3}
    with pytest.raises(InputError, match="in both"):
        utminer_core.mine(path, contains="Tea", exclude="T1")
