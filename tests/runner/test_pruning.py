from datetime import date

import pytest

from rig.runner import Job, Supervisor, Unit
from rig.runner.pruning import prune_reports
from rig.settings import Settings
from tests.plans import write_plans

NAME = "A1_PASS_000001_73c9856a.html"


def make(results, *names):
    for name in names:
        (results / name).parent.mkdir(parents=True, exist_ok=True)
        (results / name).touch()


def files(results):
    return {path.relative_to(results).as_posix() for path in results.rglob("*.*")}


def test_only_reports_past_their_age_are_deleted(tmp_path):
    old = {f"reports/2026-01/31/{NAME}", f"reports/2026-03/02/{NAME}"}
    kept = {f"reports/2026-03/03/{NAME}", f"certificates/2026-01/31/{NAME}", "records.sqlite", "lots/L1.html"}
    kept |= {"reports/2026-03/02/notes.html", "reports/certificate.html"}
    make(tmp_path, *old, *kept)
    prune_reports(tmp_path, 0, date(2026, 3, 10))
    assert files(tmp_path) == old | kept
    prune_reports(tmp_path, 7, date(2026, 3, 10))
    assert files(tmp_path) == kept
    assert not (tmp_path / "reports/2026-01").exists()


def test_a_link_to_the_certificates_is_not_followed(tmp_path):
    make(tmp_path, f"certificates/2026-01/31/{NAME}")
    (tmp_path / "reports").symlink_to("certificates")
    prune_reports(tmp_path, 1, date(2026, 3, 10))
    assert (tmp_path / "certificates/2026-01/31" / NAME).exists()


@pytest.mark.slow
def test_a_run_prunes_by_the_setting_and_keeps_its_own_report(tmp_path):
    results = tmp_path / "results"
    make(results, f"reports/2026-01/31/{NAME}")
    plans = write_plans(tmp_path / "plans", "def test_idle(measure):\n    measure('current_idle', 50)\n")
    settings = Settings.model_validate({"station": {"keep_reports_days": 1}})
    with Supervisor(Job("sum1356m", testplans=plans, results=results, settings=settings)) as supervisor:
        record = supervisor.run(Unit("B2"))
    assert files(results / "reports") == {record.certificate.removeprefix("certificates/")}
