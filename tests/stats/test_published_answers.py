"""Every figure that we report and that has a published value, to its printed digits."""

import csv
import json
from decimal import Decimal

import pytest

from tests.support import rig, shared

pytestmark = pytest.mark.slow

NOT_REPORTED = {"Cpl", "Cpu", "Cpm", "Ppl", "xbar_LCL", "xbar_UCL", "ppm_expected_overall", "ndc_raw"}
NOT_REPORTED |= {"Cp_ci95_low", "Cp_ci95_high", "Cpk_ci95_low", "Cpk_ci95_high"}


def answer(command, name, *arguments):
    done = rig(*command.split(), shared(f"data/statistics/{name}"), *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def check(name, ours, parameters=""):
    with shared("data/statistics/ref_answers.csv").open() as file:
        rows = [
            row for row in csv.DictReader(file) if row["dataset"] == name and parameters in row["parameters"]
        ]
    assert rows
    for row in rows:
        if row["quantity"] in NOT_REPORTED:
            continue
        value = ours[row["quantity"].lower()]
        assert value == pytest.approx(float(row["recomputed"]), rel=1e-8), row
        if row["status"] == "match":
            assert Decimal(value).quantize(Decimal(row["published"])) == Decimal(row["published"]), row


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ref_pistonrings.csv", "--column diameter --low 73.95 --high 74.05 --subgroup subgroup"),
        ("ref_capability_pp.csv", "--column value --low 0 --high 12 --subgroup-size 5"),
    ],
)
def test_capability(name, options):
    check(name, answer("stats capability", name, *options.split()))


@pytest.mark.parametrize(("column", "beyond"), [("viscosity", [4]), ("flowrate", [])])
def test_individuals(column, beyond):
    found = answer("stats capability", f"ref_{column}.csv", "--column", column, "--high", 100)
    names = {"mean": "centre", "mrbar": "mean_range", "lcl": "lower", "ucl": "upper", "mr_ucl": "upper_range"}
    check(
        f"ref_{column}.csv", found["control"] | {key: found["control"][name] for key, name in names.items()}
    )
    assert found["beyond_control"] == beyond
    assert found["sigma_within"] == found["control"]["sigma"]


def test_crossed_study():
    found = answer("gauge crossed", "ref_grr_aiag.csv", "--column", "value")["measurements"][0]["result"]
    anova, shares = found["anova"], found["percent_of_study"]
    found |= {f"ss_{name}": row["ss"] for name, row in anova.items()}
    found |= {f"f_{name}_vs_interaction": row["f"] for name, row in anova.items()}
    found |= {f"pct_study_{name}": share for name, share in shares.items()}
    found |= {"f_interaction": anova["interaction"]["f"], "p_interaction": anova["interaction"]["p"]}
    found |= {
        "ss_total": sum(row["ss"] for row in anova.values()),
        "pct_contribution_grr": shares["grr"] ** 2 / 100,
    }
    check("ref_grr_aiag.csv", found)
    assert (found["interaction_pooled"], found["rating"]) == (True, "conditional")


@pytest.mark.parametrize(("percent", "spread"), [(20, 6), (15, 4)])
def test_type_one_study(percent, spread):
    options = f"--column value --reference -4 --low -11.5 --high 3.5 --percent {percent} --spread {spread}"
    found = answer("gauge type1", "ref_type1.csv", *options.split())["measurements"][0]["result"]
    check("ref_type1.csv", found, f"K={percent}%")
