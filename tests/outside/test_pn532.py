"""The example module through the station's own commands, and its twin against other people's drivers."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import serial

from rig.bringup.folder import create_station
from rig.bringup.learn.report import report_page
from rig.bringup.learn.writing import save
from rig.errors import InputError
from rig.modules import CardRefused, Key, driver_for
from rig.runner import Job, Unit, VirtualLine
from rig.runner.job import start_of
from rig.virtual import Simulator, VirtualBench
from rig.virtual.defects import defects_of
from tests.bringup.virtual_school import VirtualSchool
from tests.outside.packages import PN532
from tests.support import need, rig
from tests.testplans.running import measured

pytestmark = pytest.mark.usefixtures("pn532")

LIMITS = PN532 / "rig_pn532/limits/pn532.toml"
UID = bytes.fromhex("5A 3C 91 E1")


@pytest.fixture(scope="module")
def line(pn532):
    with VirtualLine("pn532") as line:
        yield line


@pytest.fixture(scope="module")
def port(pn532, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sim")
    with Simulator("pn532", folder, powered=True):
        yield str(folder / "uart")


@pytest.mark.parametrize(
    "points", [[], ["selected_card_ignores_request", "card_has_long_uid", "card_wake_ms=30"]]
)
def test_a_good_unit_passes_end_of_line_with_full_coverage(line, points):
    trial = line.run(open_points=points)
    record = trial.record
    assert (record.verdict, record.reasons, record.waivers, trial.abuses) == ("PASS", (), (), ())
    assert record.firmware == "1.6"
    assert measured(trial, "reply_time").value > 3  # Every card command takes longer.
    assert not trial.seen.behaviour.has_gone("bytes_after_reply")


@pytest.mark.parametrize(
    ("defect", "said"),
    [
        ("no_ack", "No reply"),
        ("is_a_pn531", "calls itself PN531"),
        ("uid_remembered", "with none in its field"),
        ("antenna_detuned", "Read distance"),
    ],
)
def test_a_bad_unit_fails(line, defect, said):
    record = line.run(defects=[defect], stop_at_first_failure=True).record
    assert record.verdict == "FAIL"
    assert said in record.reasons[0].text


def test_a_defect_of_the_stations_own_file_is_acted_out(line, tmp_path):
    path = tmp_path / "defects.toml"
    path.write_text('[twice]\nfault = "done_twice"\noperation = "decrement"\nmodels = ["pn532"]\n')
    record = line.run(defects=[f"{path}:twice"], stop_at_first_failure=True).record
    assert (record.verdict, record.reasons[0].check) == ("FAIL", "purse_arithmetic")


def test_rig_init_copies_its_limits_and_one_that_is_deleted_reduces_the_coverage(tmp_path):
    create_station(tmp_path, "pn532")
    copy = tmp_path / "testplans/limits/pn532.toml"
    assert copy.read_bytes() == LIMITS.read_bytes()
    assert "current_field_on" in (tmp_path / "fixture.toml").read_text()
    copy.write_text(copy.read_text().partition("# Current, with the card away")[0])
    job = Job("pn532", testplans=tmp_path / "testplans")
    start = start_of(job, Unit("A1"), VirtualBench("pn532").fixture, "")
    assert "card_data" in [waiver.name for waiver in start.record.waivers]


@pytest.mark.campaign
def test_what_is_learnt_from_one_unit_moves_the_twin_and_passes_another(line, tmp_path):
    with VirtualSchool("pn532") as school:
        lesson = school.lesson(open_points=["selected_card_ignores_request"])
        summary = school.summary(lesson)
    assert not lesson.objections
    assert summary.profile.firmware == ["1.6"]
    assert "ignores the next request" in report_page([lesson], summary).partition("from our twin")[2]
    record = line.run(profile=str(save(summary, tmp_path / "pn532.toml").path), seed=3).record
    assert record.verdict == "PASS"
    assert "profile_match" in [each.name for each in record.measurements]


def test_libnfc_finds_the_card(port):
    need(shutil.which("nfc-list"), "nfc-list, of libnfc-bin")
    environment = {**os.environ, "LIBNFC_DEVICE": f"pn532_uart:{port}", "LIBNFC_AUTO_SCAN": "false"}
    done = subprocess.run(["nfc-list"], env=environment, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    assert "1 ISO14443A passive target(s) found" in done.stdout
    assert UID.hex(" ") in " ".join(done.stdout.split())


def test_adafruits_library_and_our_driver_read_what_the_other_wrote(port):
    from adafruit_pn532.uart import PN532_UART

    with driver_for("pn532").open(port) as reader:
        reader.write_block(9, b"from our driver.")
        reader.init_value(10, 100)
        reader.set_field(False)
    with serial.Serial(port, 115200, timeout=0.3) as uart:
        theirs = PN532_UART(uart)
        assert theirs.firmware_version == (0x32, 1, 6, 7)
        assert theirs.read_passive_target(timeout=5) == UID
        assert theirs.mifare_classic_authenticate_block(UID, 8, 0x60, b"\xff" * 6)
        assert theirs.mifare_classic_write_block(8, b"from Adafruit...")
        assert theirs.mifare_classic_read_block(8) == b"from Adafruit..."
        assert theirs.mifare_classic_read_block(9) == b"from our driver."
        assert theirs.mifare_classic_sub_value_block(10, 130)
    with driver_for("pn532").open(port) as reader:
        assert (reader.read_block(8), reader.read_value(10)) == (b"from Adafruit...", -30)
        with pytest.raises(CardRefused, match="status 14"):
            reader.read_block(8, Key.a("A0A1A2A3A4A5"))
        with pytest.raises(InputError, match="block 7"):
            reader.raw(bytes.fromhex("40 01 A0 07") + bytes(16))


@pytest.mark.campaign
def test_the_commands_of_the_manual_work_after_pip_has_installed_it(tmp_path):
    pip = ("-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target")
    subprocess.run([sys.executable, *pip, tmp_path / "site", PN532], check=True, capture_output=True)

    def command(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        done = rig(*arguments, "--model", "pn532", "--json", cwd=tmp_path, env=environment, timeout=1800)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    assert command("run", "--fixture", "virtual", "--serial", "A1")["verdict"] == "PASS"
    assert command("learn", "--fixture", "virtual", "--serial", "A1")["learnt"]["firmware"] == ["1.6"]
    proof = command("prove", "--good", "5", "--generated", "5")
    assert proof["defects"] == len(defects_of("pn532"))
    assert (proof["generated"]["defects"], proof["generated"]["false_fails"]) == (5, 0)
