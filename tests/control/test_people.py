import pytest

from rig.control.people import BadgeRefused, Badges
from rig.errors import InputError
from rig.settings import load_settings

OPERATOR, LEADER = "Op-000417", "LL-993120"


@pytest.fixture
def staffed(floor):
    floor.settings.write_text(f"# Kept as it is.\n{floor.settings.read_text()}")
    floor.settings.chmod(0o600)
    floor.rig("badge", "操作员 1", input=f"{OPERATOR}\r\n")
    floor.rig("badge", "line leader", "--supervisor", input=LEADER)
    return floor


def test_only_a_hash_is_written_and_the_file_is_otherwise_kept(staffed):
    text = staffed.settings.read_text()
    assert text.startswith("# Kept as it is.")
    assert not any(code in text for code in (OPERATOR, LEADER, "000417", "993120"))
    assert staffed.settings.stat().st_mode & 0o777 == 0o600
    badges = Badges(load_settings(staffed.settings).people, staffed.results)
    for typed in (OPERATOR, OPERATOR.swapcase(), "Ｏｐ－０００４１７", f"\x02{OPERATOR}\r"):
        assert badges.identify(typed).name == "操作员 1"


def test_a_new_badge_ends_the_old_one_and_nobody_shares_one(staffed):
    for code, said in ((LEADER, "is line leader's"), ("12345", "from 6 to"), ("", "No badge was scanned")):
        with pytest.raises(InputError, match=said):
            staffed.rig("badge", "操作员 1", input=code)
    staffed.rig("badge", "操作员 1", input="Op-000999")
    badges = Badges(load_settings(staffed.settings).people, staffed.results)
    assert badges.identify("Op-000999").name == "操作员 1"
    with pytest.raises(BadgeRefused):
        badges.identify(OPERATOR)


@pytest.mark.parametrize("badge", [f'"{LEADER}"', "993120"])
def test_a_code_written_into_the_settings_is_refused_and_not_repeated(floor, badge):
    floor.settings.write_text(f'[[people]]\nname = "line leader"\nbadge = {badge}\n')
    with pytest.raises(InputError, match="rig badge") as caught:
        load_settings(floor.settings)
    assert "993120" not in str(caught.value).replace(str(floor.settings), "")


def test_wrong_guesses_are_slowed_across_restarts_and_right_ones_forgive_nothing(staffed):
    now = [1000.0]

    def scan(code, after_s=0.0):
        now[0] += after_s
        try:
            return (
                Badges(load_settings(staffed.settings).people, staffed.results, lambda: now[0])
                .identify(code)
                .role
            )
        except BadgeRefused as refused:
            return str(refused)

    assert all("not known" in scan("000000") for _ in range(3))
    assert "Wait 2 s" in scan(LEADER)
    assert scan(OPERATOR, 2) == "operator"
    for wait_s in (4, 8, 16, 32, 60, 60):
        assert "not known" in scan("000000")
        assert f"Wait {wait_s} s" in scan(LEADER)
        now[0] += wait_s
    assert "not known" in scan("000000", 900)
    assert scan(LEADER) == "supervisor"
    assert scan(LEADER, -5000) == "supervisor"


def test_only_a_supervisor_lifts_a_hold_and_signs_with_their_own_name(staffed):
    id = staffed.hold("--serial", "A")["hold"]
    for code, said in (("", "No badge"), (OPERATOR, "is no supervisor"), ("guessed", "not known")):
        with pytest.raises(InputError, match=said):
            staffed.hold("--lift", id, input=code)
    assert staffed.life("A").held
    staffed.hold("--lift", id, input=LEADER)
    assert staffed.life("A").holds[0].lifted.by == "line leader"
