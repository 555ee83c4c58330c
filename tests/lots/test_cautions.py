import json

import pytest

from rig.errors import InputError
from rig.lots import cautions
from tests.support import rig


def said(inspector, lot_id, **delivery):
    return cautions.of_lot(inspector.store, inspector.open(lot_id, **delivery).lot)


def test_a_new_spelling_of_a_supplier_is_pointed_out(inspector):
    assert said(inspector, "L1", supplier="Acme Ltd", seed="1") == []
    assert said(inspector, "L2", supplier="ACME ltd.", seed="2") == []
    inspector.open("L3", supplier="Zenith")
    (caution,) = said(inspector, "L4", supplier="Acme Limited", seed="4")
    assert caution.endswith("'ACME ltd.', 'Zenith'.")


def test_a_switch_for_a_misspelt_supplier_is_pointed_out(inspector):
    inspector.open(supplier="Acme")
    switch = ["lot", "switch", "--model", "sum1356m", "--to", "tightened", "--by", "Ann", "--reason", "Audit"]
    done = rig(*switch, "--supplier", "Acmee", "--results", inspector.store.folder)
    assert "nearest first: 'Acme'" in done.stderr


def test_closing_says_what_the_report_warns_of_and_what_follows(inspector):
    for lot_id, failures in (("L1", 0), ("L2", 2)):
        inspector.whole_lot(lot_id, failures, firmware="V1")
        assert inspector.cautions == []
    inspector.whole_lot("L3", 2, firmware="V2", values={"current_field_on": 86.0})
    done = rig("lot", "close", "L3", "--results", inspector.store.folder, "--json")
    substituted, tightened = json.loads(done.stdout)["cautions"]
    assert substituted.endswith("the firmware is 'V2'; Current, field on has shifted.")
    assert "next lot gets tightened inspection" in tightened
    assert done.stderr.splitlines() == [substituted, tightened]


def test_an_empty_seed_is_not_taken_for_the_lots_id(inspector):
    with pytest.raises(InputError, match="--seed '' cannot be used"):
        inspector.open(seed="")


def test_a_sample_that_the_supplier_could_foresee_and_an_unknown_plan(inspector):
    plan, seed = said(inspector, "L1", test_plan="incomming")
    assert plan.startswith("'incomming' is none of")
    assert "--seed" in seed
