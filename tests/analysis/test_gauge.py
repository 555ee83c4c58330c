import json
import math
import tomllib
from itertools import product

import pytest

from rig.analysis.proposal import propose, proposed_file
from rig.analysis.study import analyse, conduct, turns
from rig.errors import InputError, StationError
from rig.record.limits import LimitsFile
from rig.stats.distributions import f_tail, t_tails
from rig.stats.gauge import crossed, type_one
from tests.record.samples import draft, fill, measurement
from tests.support import rig

LIMITS = """\
revision = "A"
accepted_by = "QA"

# From the maker.
[limits.startup_time]
unit = "ms"
low = 200
high = 500
source = "datasheet"

[limits.current_idle]
unit = "mA"
low = 8
high = 25  # From a prototype.
source = "house"

# Card detection

[limits.icc_delay]
unit = "ms"
high = 80
source = "house"
note = "A guess."
"""


def pilot(units=200, **values):
    return [draft(f"P{unit}", seed=unit, values=values) for unit in range(units)]


def proposals(records, text=LIMITS, **options):
    return propose(LimitsFile.model_validate(tomllib.loads(text)), records, **options)


@pytest.mark.parametrize("x", [0.0, 0.01, 1.0, 3.0, 500.0])
def test_tails_agree_with_their_closed_forms(x):
    assert t_tails(x, 1) == pytest.approx(1 - 2 * math.atan(x) / math.pi)
    assert f_tail(x, 2, 60) == pytest.approx((1 + x / 30) ** -30)


def test_a_significant_interaction_is_part_of_grr():
    means = {("1", "A"): 0, ("1", "B"): 4, ("2", "A"): 14, ("2", "B"): 10}
    found = crossed(
        [(*key, mean + error) for key, mean in means.items() for error in (-0.5, 0.5)], None, None
    )
    # The mean squares are 200 (parts), 0 (appraisers), 32 (interaction) and 0.5 (error).
    assert not found.interaction_pooled
    assert [x**2 for x in (found.ev, found.av, found.interaction, found.pv)] == pytest.approx(
        [0.5, 0, 15.75, 42]
    )
    assert found.rating == "unfit"


def test_one_appraiser_gives_repeatability_alone():
    found = crossed([("1", "A", 1), ("1", "A", 3), ("2", "A", 11), ("2", "A", 13)], 0, 100)
    assert (found.grr**2, found.av, found.pv**2) == pytest.approx((2, 0, 49))
    assert found.rating == "good"


def test_a_gauge_too_coarse_to_vary_is_not_called_good():
    readings = [(part, by, 0.1 * int(part)) for part, by, _ in product("137", "AB", range(3))]
    assert crossed(readings, 0, 1).rating == type_one([0.1] * 25, 0, 1, 0.1).rating == "not computable"


def test_parts_beyond_the_only_limit_give_no_rating():
    readings = [("1", "A", 1), ("1", "A", 1.1), ("2", "A", 2), ("2", "A", 2.1)]
    assert [crossed(readings, None, high).rating for high in (None, 1)] == ["good", "not computable"]


def test_an_unbalanced_study_is_refused():
    readings = [(part, by, trial) for part, by, trial in product("12", "AB", range(3))]
    with pytest.raises(InputError, match=r"Part '2' has 2 reading.* by 'B'"):
        crossed(readings[:-1], 0, 1)


def test_a_study_repeats_an_error_and_goes_on_where_it_stopped():
    order = turns(["P1", "P2"], ["Ann", "Bo"], [1], 2, "s")
    verdicts, stored = iter(["PASS", "ERROR", "FAIL", "ERROR", "INCOMPLETE", *["PASS"] * 6]), []

    def run(turn, conditions):
        stored.append(
            draft(
                turn.serial, next(verdicts), seed=len(stored), operator=turn.operator, conditions=conditions
            )
        )
        return stored[-1]

    with pytest.raises(StationError, match="go on with --study s"):
        conduct("s", order, [], run)
    records = conduct("s", order, list(stored), run)
    assert (len(stored), len(records)) == (11, 8)
    findings = analyse(records, lambda readings, limit: crossed(readings, limit.low, limit.high))
    assert [(one.result.parts, one.result.appraisers, one.result.trials) for one in findings] == [
        (2, 2, 2)
    ] * 5


def test_censored_readings_are_not_studied_or_used_for_limits():
    records = [draft(measurements=[measurement("icc_delay", 5, high=80, unit="ms", at_least=True)])] * 30
    (finding,) = analyse(dict(zip(turns(["P"], [""], [1], 30, ""), records, strict=True)), None)
    assert "at least" in finding.remark
    assert "at least" in proposals(records)[1].reason


def test_proposal_tightens_house_limits_and_leaves_the_rest():
    found = proposals([*pilot(), draft("SHORT", "FAIL", values={"current_idle": 90.0})])
    idle, delay = found
    assert (idle.low, idle.high) == pytest.approx((15 - 3.3, 15 + 3.3), abs=0.4)
    assert "leaving out 1 far out" in idle.reason
    assert (delay.changed, "needs wider limits" in delay.reason) == (False, True)
    text = proposed_file(LIMITS, found, "a pilot run")
    new, old = (LimitsFile.model_validate(tomllib.loads(one)) for one in (text, LIMITS))
    assert (new.revision, new.accepted_by, new.limits["current_idle"].high) == ("A-proposed", "", idle.high)
    assert all(new.limits[name] == old.limits[name] for name in ("startup_time", "icc_delay"))
    assert "# From the maker." in text
    assert f"high = {idle.high}  # From a prototype.\n" in text
    assert f'{idle.reason}"\n\n# Card detection\n\n[limits.icc_delay]' in text


def test_proposal_says_what_it_would_cost():
    idle = proposals([*pilot(40), draft("ODD", values={"current_idle": 23.0})])[0]
    assert idle.reason.endswith("It would fail 1 more of them.")


def test_proposal_widens_only_when_allowed_and_adds_no_side():
    delay = proposals(pilot(), allow_wider=True)[1]
    assert (delay.low, delay.high, delay.reason[:5]) == (None, pytest.approx(95, abs=4), "WIDER")


def test_proposal_for_a_file_of_inline_tables():
    text = 'revision = "A"\n[limits]\ncurrent_idle = { unit = "mA", high = 25, source = "house" }\n'
    found = proposals(pilot(40), text)
    assert (
        tomllib.loads(proposed_file(text, found, "x"))["limits"]["current_idle"]["high"] == found[0].high < 25
    )


def test_proposal_needs_units_and_spread():
    assert "too coarse" in proposals(pilot(30, current_idle=15.0))[0].reason
    with pytest.raises(InputError, match="29 unit"):
        proposals(pilot(29))


@pytest.mark.slow
def test_limits_command_never_overwrites(tmp_path):
    fill(tmp_path / "results", pilot(40))
    (tmp_path / "limits").mkdir()
    (in_use := tmp_path / "limits" / "sum1356m.toml").write_text(LIMITS)
    command = [
        "gauge",
        "limits",
        "--model",
        "sum1356m",
        "--testplans",
        tmp_path,
        "--results",
        tmp_path / "results",
    ]
    assert rig(*command, "--output", in_use).returncode == 2
    found = json.loads(rig(*command, "--output", tmp_path / "new.toml", "--json").stdout)["proposals"][0]
    assert (
        tomllib.loads((tmp_path / "new.toml").read_text())["limits"]["current_idle"]["low"]
        == found["low"]
        > 8
    )
    assert in_use.read_text() == LIMITS
