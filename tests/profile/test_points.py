"""The list of open points, the twins' own profiles and the manual agree with each other."""

import re

import pytest

from rig.modules import driver_for
from rig.profile.points import points_of
from rig.record.limits import load_limits
from rig.virtual import MODELS
from rig.virtual.kinds import AMOUNTS, twin_profile, twin_profile_path
from tests.bringup.virtual_school import twin_profile_text
from tests.support import ROOT, rig

pytestmark = pytest.mark.slow


def undated(text):
    return re.sub("learnt_on = .*", "", text)


@pytest.mark.parametrize("model", MODELS)
def test_the_twins_profile_is_what_rig_learn_finds_in_it(model):
    """`python -m tests.bringup.virtual_school` writes them anew."""
    assert undated(twin_profile_path(model).read_text()) == undated(twin_profile_text(model))
    assert not any(True in ways for ways in twin_profile(model).profile.ways.values())


@pytest.mark.parametrize("model", MODELS)
def test_the_manual_lists_each_open_point_of_the_module(model):
    section = (ROOT / "docs/reference/modules.md").read_text().partition("## Open points")[2]
    groups = re.findall(r"^- \*\*(.*?):\*\*(.*?)\.$", section, re.M | re.S)
    listed = " ".join(names for titles, names in groups if driver_for(model).title.split()[0] in titles)
    assert sorted(re.findall(r"`(\w+)`", listed)) == sorted(point.name for point in points_of(model))


@pytest.mark.parametrize("model", MODELS)
def test_rig_sim_offers_each_open_point(model):
    listed = rig("sim", "--list", "--model", model).stdout.partition("Open points")[2]
    names = [point.name for point in points_of(model)]
    names += [f"{name}=N" for name, amount in AMOUNTS.items() if model in amount.models]
    assert re.findall(r"^  (\S+)", listed, re.M) == names


@pytest.mark.parametrize("model", MODELS)
def test_a_limit_says_datasheet_only_with_its_section(model):
    for name, limit in load_limits(ROOT / "testplans", model, "regression").file.limits.items():
        assert bool(limit.section) == (limit.source == "datasheet"), name
