import pytest

from rig.modules.uids import form_of


@pytest.mark.parametrize(
    ("reported", "standard"),
    [
        ("01020304050607", True),
        ("88010203", True),
        ("07060504030201", False),
        ("03020188", False),
        ("01020304", False),
        ("04050607", False),
        ("0102030405060700", False),
    ],
)
def test_each_form_names_the_card_and_only_the_cards_own_are_standard(reported, standard):
    assert form_of(bytes.fromhex(reported), bytes.fromhex("01020304050607")).is_standard == standard


def test_another_uid_is_in_no_form():
    assert form_of(bytes.fromhex("01020305"), bytes.fromhex("01020304")) is None
