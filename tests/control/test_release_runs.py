"""A run is held against the release in force."""

import codecs
import json
import re
import subprocess
import sys

import pytest
import tomlkit

from rig.errors import InputError
from rig.exports.wording import context
from rig.pages import translate
from rig.pages.certificate import certificate_page
from rig.record.record import ProvenCoverage
from rig.runner import Job, Supervisor, Unit, content
from rig.runner.datasheet import as_judged_now
from rig.runner.job import start_of
from rig.runner.processes import PlanHost
from rig.runner.release import NotReleased
from rig.settings.site import StationSettings
from tests.control.release_sites import FIXTURE, MODEL, REAL_PROFILE, Site
from tests.record.samples import draft, measurement
from tests.support import rig
from tests.testplans.running import copy_plans


def page_of(record, **settings):
    page = certificate_page(record, b"{}", "", StationSettings(**settings))
    return re.sub(r"<[^>]+>", "", page.partition("<body")[2])


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path / "line-1", product=True)
    site.write(f"profiles/{MODEL}.toml", REAL_PROFILE)
    site.write("testplans/data/table.csv", "1,2\n3,4\n")
    site.release()
    return site


def test_with_no_release_all_is_as_before(tmp_path):
    record = Site(tmp_path).draft()
    assert (record.release, record.qualifiers, record.limits.accepted_by) == (
        None,
        ["SIMULATED"],
        "test engineer",
    )


@pytest.mark.parametrize(
    ("name", "part"),
    [
        (f"testplans/limits/{MODEL}.toml", "limits"),
        (f"profiles/{MODEL}.toml", "profile"),
        ("door.toml", "product"),
        *((f"testplans/{name}", "plans") for name in ("test_unit.py", "conftest.py", "conditions.toml")),
        *((f"testplans/{name}", "plans") for name in ("data/table.csv", "old.bak/test_a.py", "limits/a.csv")),
    ],
)
def test_a_change_is_named_and_nothing_prints_as_accepted(site, name, part):
    released = site.draft()
    assert released.release.differs == ()
    assert "accepted by test engineer" in page_of(released)
    assert "released without a proof" in page_of(released)
    path = site.folder / name
    site.write(name, (path.read_text() if path.exists() else "") + "# changed\n")
    record = site.draft()
    assert record.release.differs == (part,)
    assert record.qualifiers == ["SIMULATED", "differs from release"]
    assert [each.provisional for each in record.measurements] == [False, True]
    assert context(record)["differs_from_release"] == part
    assert re.search(f"{part}( file)? differs? from release {site.runs}", page_of(record))
    assert "accepted by" not in page_of(record)
    assert "released by" not in page_of(record)
    assert f"与发布版本 {site.runs} 不符" in page_of(record, language="zh")


@pytest.mark.parametrize(
    ("name", "part"), [("testplans/data/table.csv", "plans"), (f"profiles/{MODEL}.toml", "profile")]
)
def test_a_missing_file_differs(site, name, part):
    (site.folder / name).unlink()
    assert site.draft().release.differs == (part,)


def test_what_cannot_reach_a_unit_does_not_count(site):
    for name in ("limits/sm132.toml", "__pycache__/a.pyc", ".test_unit.py.swp", "test_unit.py~", "Thumbs.db"):
        site.write(f"testplans/{name}", "x")
    for path in (site.limits, site.profile, site.product, site.plans / "test_unit.py"):
        path.write_bytes(codecs.BOM_UTF8 + path.read_bytes().replace(b"\n", b"\r\n"))
    table = site.plans / "data/table.csv"
    table.write_text(table.read_text(), encoding="utf-16")
    assert site.draft().release.differs == ()


def test_a_link_counts_by_what_it_leads_to(tmp_path):
    site = Site(tmp_path)
    outside = site.write("common/helper.py", "A = 1\n")
    (site.plans / "common").symlink_to(outside.parent)
    (site.plans / "loop").symlink_to(site.plans)
    assert sorted(site.release().files) == [
        f"testplans/{name}" for name in ("common/helper.py", f"limits/{MODEL}.toml", "test_unit.py")
    ]
    outside.write_text("A = 2\n")
    assert site.draft().release.differs == ("plans",)


def test_a_folder_that_is_too_large_differs_and_is_not_released(site):
    with (site.plans / "dump.bin").open("wb") as file:
        file.truncate(content.MOST_BYTES + 1)
    assert site.draft().release.differs == ("plans",)
    with pytest.raises(InputError, match="16 MiB"):
        site.release()


def test_the_virtual_bench_has_its_own_profile(site):
    assert site.draft(fixture="virtual").release.differs == ()


def test_arguments_that_can_steer_pytest_differ(site, monkeypatch):
    for harmless in (["-vv", "--tb=long"], ["-k", "a or b"], ["-p", "no:cacheprovider"]):
        assert site.draft(pytest_args=harmless).release.differs == ()
    for steering in (["-p", "lenient"], ["--noconftest"], ["-v", "../more"], ["-o", "python_files=a*.py"]):
        assert site.draft(pytest_args=steering).release.differs == ("arguments",)
    for name, value in (("PYTEST_ADDOPTS", "-p lenient"), ("PYTEST_PLUGINS", "lenient")):
        with monkeypatch.context() as patch:
            patch.setenv(name, value)
            assert site.draft().release.differs == ("arguments",)


def test_require_release_refuses_only_production_units(tmp_path):
    site = Site(tmp_path, require=True)
    with pytest.raises(NotReleased, match="has no release for sum1356m") as refusal:
        site.draft()
    assert "没有 sum1356m 的发布版本" in translate(str(refusal.value), "zh")
    assert site.draft("reference").release is None
    site.release()
    site.edit(site.limits, "high = 500", "high = 900")
    with pytest.raises(NotReleased, match=f"The limits differ from release {site.runs}") as refusal:
        site.draft()
    assert not re.search("[a-z]{3} [a-z]{3}", re.sub("`.*?`", "", translate(str(refusal.value), "zh")))
    assert site.draft("reference").release.differs == ("limits",)


def test_the_certificate_marks_the_coverage_as_simulated(site):
    record = site.draft()
    coverage = ProvenCoverage(plan="end-of-line", defects=123, caught=121, out_of_scope=19, good_units=20)
    proven = record.model_copy(update={"release": record.release.model_copy(update={"coverage": coverage})})
    assert (
        "Simulated, on the virtual bench: the end-of-line plan caught 121 of 123 listed defects"
        in page_of(proven)
    )


def test_a_template_that_hides_the_difference_is_not_used(site):
    own = site.write("reports/certificate.html", "<body>Our layout, SIMULATED {{ embedded_record }}")
    assert "Our layout" in page_of(site.draft(), templates=str(own.parent))
    site.edit(site.limits, "high = 500", "high = 900")
    assert "The limits differ from release" in page_of(site.draft(), templates=str(own.parent))


STARTUP = 'unit = "ms"\nlow = 200\nhigh = 500\nsource = "datasheet"'


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    return copy_plans(tmp_path_factory.mktemp("release") / "plans")


def edited(plans, old, new):
    text = (Job(MODEL).folder / f"limits/{MODEL}.toml").read_text()
    assert old in text
    (plans / f"limits/{MODEL}.toml").write_text(text.replace(old, new, 1))
    return start_of(Job(MODEL, testplans=plans), Unit("A1"), FIXTURE, "").record


@pytest.mark.parametrize(
    ("limit", "beyond"),
    [
        ('unit = "ms"\nlow = 200\nhigh = 900', True),
        ('unit = "ms"\nlow = 199.9\nhigh = 400', True),
        ('unit = "ms"\nlow = 200', True),
        ('unit = "ms"\nequals = 600', True),
        ('unit = "s"\nlow = 200\nhigh = 500', True),
        ('unit = "ms"\nlow = 200\nhigh = 500\ndecision = "simple"', True),
        ('unit = "ms"\nlow = 200\nhigh = 500\nallowed = [200, 900]', True),
        ('unit = "s"\nlow = 0.2\nhigh = 0.5', False),
        ('unit = "ms"\nlow = 250\nhigh = 450', False),
    ],
)
def test_a_wider_limit_never_prints_as_the_datasheets(plans, limit, beyond):
    record = edited(plans, STARTUP, f'{limit}\nsource = "datasheet"')
    startup = next(each for each in record.measurements if each.name == "startup_time")
    assert (startup.source, startup.section) == (("house", "") if beyond else ("datasheet", "4"))
    assert record.beyond_datasheet == ({"startup_time": "200 … 500 ms"} if beyond else {})
    assert ("goes beyond the datasheet" in page_of(record)) == beyond


def test_a_rule_turned_round_and_a_house_limit_relabelled_are_beyond_it(plans):
    rule = 'serial port"\nequals = '
    assert list(edited(plans, f"{rule}true", f"{rule}false").beyond_datasheet) == ["link_answers"]
    house = 'low = 5\nhigh = 25\nallowed = [12, 70]\nsource = "house"'
    assert edited(plans, house, 'low = 12\nhigh = 70\nsource = "datasheet"').beyond_datasheet == {}
    assert edited(plans, house, 'low = 12\nhigh = 99\nsource = "datasheet"').beyond_datasheet == {
        "current_field_off": "12 … 70 mA"
    }


@pytest.mark.parametrize("model", ["sum1356m", "sm132", "ssrfid"])
def test_no_built_in_limit_is_beyond_it(model):
    job = Job(model, plan="regression")
    record, limits = start_of(job, Unit("A1"), FIXTURE, "").record, job.limits().file.limits
    assert record.beyond_datasheet == {}
    assert [each.name for each in record.measurements if each.source != limits[each.name].source] == []
    assert as_judged_now(record) == record


def test_a_house_limit_cannot_be_passed_off_as_the_datasheets(plans):
    document = tomlkit.parse((Job(MODEL).folder / f"limits/{MODEL}.toml").read_text())
    document["limits"]["read_distance"].update(low=10, source="datasheet", section="4")
    document["limits"]["current_field_off_low"].update(high=250)
    del document["limits"]["current_field_off_low"]["allowed"]
    (plans / f"limits/{MODEL}.toml").write_text(tomlkit.dumps(document))
    record = start_of(Job(MODEL, testplans=plans), Unit("A1"), FIXTURE, "").record
    assert [(m.source, m.section) for m in record.measurements if m.name == "read_distance"] == [
        ("house", "")
    ]
    assert record.beyond_datasheet == {"current_field_off_low": "12 … 70 mA"}


def test_an_older_record_that_is_printed_again_loses_a_false_claim():
    slow = measurement("startup_time", 528, low=200, high=900, unit="ms", source="datasheet")
    record = as_judged_now(draft(measurements=[slow]))
    assert (record.measurements[0].source, record.beyond_datasheet) == (
        "house",
        {"startup_time": "200 … 500 ms"},
    )


def test_a_refusal_names_the_stray_file_and_the_whole_command(tmp_path):
    site = Site(tmp_path, product=True, require=True)
    site.release()
    site.write("testplans/notes.txt", "To do")
    with pytest.raises(
        NotReleased, match=rf"notes.txt.*--install {site.runs} --product \S+door.toml --fixture"
    ):
        site.draft()


READS = """
import pathlib
AT_LOAD = float(pathlib.Path(__file__).with_name("value.txt").read_text())

def test_idle(measure):
    measure("current_idle", AT_LOAD)

def test_starts(measure):
    measure("startup_time", 400)
"""


def test_a_running_station_follows_the_release_and_never_runs_stale_plans(tmp_path, monkeypatch):
    site = Site(tmp_path, product=True, require=True)
    site.write("testplans/test_unit.py", READS)
    value = site.write("testplans/value.txt", "50")
    site.release()
    value.write_text("60")
    with Supervisor(site.job(fixture="virtual")) as supervisor:
        for refused in (lambda: supervisor.make_ready(1), lambda: supervisor.run(Unit("A1"))):
            with pytest.raises(NotReleased, match="The plans differ"):
                refused()
        assert (site.store.count(), list((site.results / "journals").iterdir())) == (0, [])

        # The edit is undone after the plans were loaded with it, and before they are compared.
        worker = PlanHost.worker

        def undone_meanwhile(*arguments, **more):
            taken = worker(*arguments, **more)
            value.write_text("50")
            return taken

        with monkeypatch.context() as patch:
            patch.setattr(PlanHost, "worker", undone_meanwhile)
            with pytest.raises(InputError, match="changed while they were loaded"):
                supervisor.run(Unit("A1"))

        site.edit(site.product, '"A"', '"B"')
        bundle = site.release()
        supervisor.make_ready(1)
        put_off = []

        def install_meanwhile(event):
            if not put_off:
                with pytest.raises(content.PlansInUse) as error:
                    site.install(bundle)
                put_off.append(error)

        record = supervisor.run(Unit("A1"), install_meanwhile)
    assert put_off
    assert (record.verdict, record.measurements[0].value, record.product.revision) == ("PASS", 50, "B")
    assert (record.release.name, record.release.differs) == (bundle.release.name, ())


@pytest.mark.campaign
def test_plain_pytest_obeys_it_too(tmp_path):
    site = Site(tmp_path)
    site.release()
    settings = site.write("station.toml", "[line]\nrequire_release = true\n")
    command = [sys.executable, "-m", "pytest", "testplans", "--rig-model", MODEL, "--rig-serial", "A1"]
    command += ["--rig-fixture", "virtual", "--rig-settings", str(settings)]

    def run(*more):
        return subprocess.run([*command, *more], cwd=tmp_path, capture_output=True, text=True)

    assert run().returncode == 0
    above = site.write("conftest.py", "")
    assert "pytest was given arguments or code" in (done := run()).stdout + done.stderr
    above.unlink()
    site.edit(site.limits, "high = 500", "high = 900")
    assert (run().returncode, run("--rig-trial").returncode) == (2, 0)


@pytest.mark.campaign
def test_the_raised_start_up_limit_from_the_edit_to_its_release(tmp_path):
    assert rig("init", tmp_path, "--model", MODEL).returncode == 0
    limits = tmp_path / f"testplans/limits/{MODEL}.toml"
    limits.write_text(f'accepted_by = "test engineer"\n{limits.read_text()}')
    (tmp_path / "strict.toml").write_text("[line]\nrequire_release = true\n")
    release = ("release", "--model", MODEL, "--by", "test engineer")
    slow = ("run", "--model", MODEL, "--fixture", "virtual", "--testplans", "testplans", "--serial", "A1")
    slow += ("--defect", "slow_start", "--json")
    assert rig(*release, "--no-proof", cwd=tmp_path).returncode == 0
    assert rig(*slow, "--settings", "strict.toml", cwd=tmp_path).returncode == 1
    limits.write_text(limits.read_text().replace(STARTUP, STARTUP.replace("500", "900")))
    refused = rig(*slow, "--settings", "strict.toml", cwd=tmp_path)
    assert (refused.returncode, refused.stdout) == (2, "")
    page = (tmp_path / json.loads(rig(*slow, cwd=tmp_path).stdout)["certificate"]).read_text()
    assert "The limits differ from release R1-" in page
    assert "accepted by" not in page

    said = rig(*release, cwd=tmp_path, timeout=600).stdout
    assert "Start-up time: upper limit 500 → 900 ms, now beyond the datasheet" in said
    assert re.search(r"now escape, and that release R1-\w+ caught:\n  slow_start ", said)
    record = json.loads(rig(*slow, "--settings", "strict.toml", cwd=tmp_path).stdout)
    assert (record["verdict"], record["release"]["differs"]) == ("PASS", [])
    assert record["release"]["coverage"]["caught"] == record["release"]["coverage"]["defects"] - 1

    limits.write_text(limits.read_text().replace("high = 900", "high = 201"))
    failing = rig(*release, cwd=tmp_path, timeout=600)
    assert (failing.returncode, "Released" in failing.stdout) == (1, False)
    assert "good units do not pass" in failing.stderr


@pytest.mark.campaign
def test_learning_needs_no_release(tmp_path):
    (tmp_path / "strict.toml").write_text("[line]\nrequire_release = true\n")
    given = ("--model", MODEL, "--fixture", "virtual", "--serial", "A1", "--settings", "strict.toml")
    done = rig("learn", *given, cwd=tmp_path, timeout=600)
    assert done.returncode == 0, done.stderr
