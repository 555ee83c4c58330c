"""Slips on the page in Chromium: keys and taps that land where they were not meant to."""

import shutil
import subprocess
from datetime import UTC, datetime

import pytest

from rig.store import Store
from rig.virtual import Simulator
from tests.record.samples import SETTINGS, draft
from tests.station.operator import CLIPPED, DESKTOP, runs_of
from tests.station.served import eventually, station
from tests.support import need
from tests.support import rig as run_rig

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with station(tmp_path_factory.mktemp("slips"), "--slots", 2) as served:
        yield served


def sent_by(operator):
    """The paths of the page's POST requests from now on, other than searches."""
    paths = []

    def note(sent):
        if sent.method == "POST" and "/page/search" not in sent.url:
            paths.append(sent.url.split("/")[-1])

    operator.page.on("request", note)
    return paths


def test_a_stale_choice_gives_no_pass_to_a_shorted_unit(tmp_path, at):
    with (
        Simulator("sum1356m", slots=2, seated=False) as bench,
        station(tmp_path, fixture=bench.fixture_path) as served,
    ):
        operator = at(served)
        served.order("fail", 2)
        operator.page.click("#slot-1 .word")
        operator.reads("#target.chosen", "slot 1")
        operator.scan("A\u00df")
        operator.sees("NOT TESTED")
        assert operator.page.locator("#target.chosen").count() == 0
        bench.seat(1)
        bench.seat(2)
        operator.scan("SHORTED")
        operator.reads(".strip.refusal:visible", "Several slots")
        operator.page.click("#slot-2 .word")
        operator.scan("SHORTED")
        operator.sees("FAIL", "SHORTED", slot=2)
        operator.scan("GOOD")
        operator.sees("PASS", "GOOD", slot=1)
        operator.scan("THIRD")
        operator.reads(".strip.refusal:visible", "still in the socket")
        assert operator.sees("FAIL", "SHORTED", slot=2).is_visible()


def test_typing_over_a_certificate_that_was_searched_for_searches(served, at):
    served.run("S-100", "fail")
    served.run("S-200", "fail")
    operator = at(served)
    sent = sent_by(operator)
    operator.taps("Search")
    operator.scan("S-100")
    eventually(lambda: operator.page.locator("#found td button").count() == 1)
    operator.page.click("#found td button")
    operator.page.frame_locator("iframe").get_by_text("Test report").first.click()
    operator.scan("S-200")
    operator.reads("#found:visible", "S-200")
    assert (operator.page.locator("#viewer").is_hidden(), sent) == (True, [])


def test_a_prompt_leaves_a_name_whole_and_takes_no_tap_meant_for_the_dialog(served, at):
    operator = at(served)
    sent = sent_by(operator)
    operator.taps("Operator")
    operator.page.keyboard.type("Li ")
    served.order("ask led", 2)
    id = served.start("N1", slot=2)
    operator.reads("#asking:visible", "waiting")
    operator.pauses()
    operator.page.keyboard.press("F4")
    operator.page.keyboard.type("Wei")
    # Confirm is put over No, as it happens to be at some sizes.
    spot = operator.middle_of("[data-do=no]")
    place = f"position: fixed; left: {spot[0] - 20}px; top: {spot[1] - 35}px; z-index: 5"
    operator.page.add_style_tag(content=f"[data-do=named] {{ {place} }} #asking {{ display: none }}")
    operator.freezes_time()
    operator.page.mouse.click(*spot)
    operator.page.locator("#naming").wait_for(state="hidden")
    operator.page.mouse.click(*spot)
    operator.reads("#figures .name:visible", "Li Wei")
    assert sent == ["name?language=en"]
    served.answer(id, slot=2)
    assert served.record(id)["verdict"] == "PASS"


def test_a_double_tap_loads_one_unit(served, at):
    operator = at(served)
    sent = sent_by(operator)
    served.order("pass", 1)
    served.order("pass", 2)
    operator.freezes_time()
    for _ in range(2):
        operator.page.mouse.click(*operator.middle_of("[data-do=start]"))
    operator.reads(".tile.pass", "V")
    assert sent == ["scan"]


def test_a_label_becomes_a_name_only_if_a_finger_insists(served, at):
    served.run("LETTERS")
    operator = at(served)
    operator.taps("Operator")
    for label in ("LETTERS", "SLOT1", "SN-1001", "SN-1001"):
        with operator.page.expect_response("**/page/name*") as answered:
            operator.scan(label)
        assert answered.value.status == 409
        operator.reads("[data-mode=naming] .problem", "looks like a unit's label")
    assert "SN-1001" not in served.screen()
    operator.taps("Confirm")
    operator.reads("#figures .name:visible", "SN-1001")


def test_the_rest_of_a_scan_that_began_in_the_name_dialog_is_no_serial_number(served, at):
    operator, held = at(served), []
    operator.page.route("**/page/name*", lambda route: held.append(route))
    operator.taps("Operator")
    operator.scan("Li Wei")
    operator.page.keyboard.type("HEAD-")
    eventually(lambda: operator.page.wait_for_timeout(20) or held)[0].continue_()
    operator.page.locator("#naming").wait_for(state="hidden")
    operator.scan("REST")
    operator.reads("#unsent:visible", "Scan again")
    assert runs_of(served, "REST") == 0


def test_a_certificate_saved_from_the_page_verifies_and_prints_whole(served, at, tmp_path):
    record = served.run("C-100")
    operator = at(served, DESKTOP)
    for language, report, save in [("en", "Test report", "Save"), ("zh", "测试报告", None)]:
        operator.page.goto(f"{served.url}?language={language}")
        operator.page.click("#slot-1 [data-do=view]")
        operator.page.frame_locator("iframe").get_by_text(report).first.click()
        with operator.page.expect_download() as download:
            operator.taps(save) if save else operator.page.keyboard.press("Control+s")
        saved = tmp_path / download.value.suggested_filename
        download.value.save_as(saved)
        verified = run_rig("verify", saved, "--results", served.results)
        assert (verified.returncode, "C-100" in verified.stdout) == (0, True)
        if language == "en":
            assert saved.read_bytes() == (served.results / record["certificate"]).read_bytes()
            assert record["certificate"].endswith(saved.name)

    operator.page.evaluate("() => { frames[0].print = () => (window.printed = true); }")
    operator.page.keyboard.press("Control+p")
    assert operator.page.evaluate("window.printed")
    # The browser's own menu prints the page that holds the viewer.
    operator.page.pdf(path=tmp_path / "menu.pdf")
    assert operator.page.locator("[data-do=save]").is_visible()
    need(shutil.which("pdftotext"), "pdftotext")
    printed = subprocess.check_output(["pdftotext", tmp_path / "menu.pdf", "-"], text=True)
    assert (record["id"][:8] in printed, "English" in printed) == (True, False)


def test_a_record_from_the_future_stops_the_station_until_somebody_vouches_for_the_clock(tmp_path, at):
    with Store(tmp_path / "results", create=True) as store:
        future = draft("F1", "PASS").model_copy(update={"started_at": datetime(2096, 1, 1, tzinfo=UTC)})
        store.save(future, b"", SETTINGS)
    with station(tmp_path) as served:
        operator = at(served)
        assert "2096" in operator.sees("NOT READY").inner_text()
        assert operator.page.evaluate(CLIPPED) == []
        assert "请联系相关人员核对时钟" in served.screen("zh")
        operator.scan("F2")
        operator.sees("NOT TESTED", "F2")
        operator.taps("The clock is right")
        operator.scan("Li Wei")
        eventually(lambda: served.status()["state"] == "ready")
        operator.page.locator("#naming").wait_for(state="hidden")
        operator.scan("F2")
        operator.sees("PASS", "F2")


@pytest.mark.parametrize("again", ["tap", "key"])
def test_a_slow_double_yes_answers_one_question(served, at, again):
    operator = at(served)
    served.order("ask led led")
    id = served.start(f"Y-{again}", slot=1)
    first = served.prompt()["number"]
    operator.reads(".question", "LED")
    operator.pauses()
    operator.freezes_time()
    sent, spot = sent_by(operator), operator.middle_of("[data-do=yes]")
    operator.page.mouse.click(*spot)
    operator.page.locator(f".answers[data-prompt='{first + 1}']").wait_for()
    operator.pauses(600)
    operator.page.mouse.click(*spot) if again == "tap" else operator.page.keyboard.press("F2")
    served.answer(id, yes=False)
    operator.sees("FAIL", f"Y-{again}")
    assert sent == ["answer"]


def test_a_double_tap_on_an_answer_chooses_no_slot(served, at):
    operator = at(served)
    served.order("ask led")
    served.start("C1", slot=1)
    operator.reads(".question", "LED")
    operator.pauses()
    operator.freezes_time()
    sent, spot = sent_by(operator), operator.middle_of("[data-do=no]")
    operator.page.mouse.click(*spot)
    operator.sees("FAIL", "C1")
    operator.page.mouse.click(*spot)
    operator.scan("SLOT2")
    operator.reads("#target.chosen", "slot 2")
    assert sent == ["answer", "scan"]


def test_a_restart_of_the_station_leaves_a_search_open(served, at):
    served.run("R-100", "fail")
    operator = at(served)
    sent = sent_by(operator)
    operator.taps("Search")
    operator.page.evaluate("document.body.dataset.boot = 'before the restart'")
    for _ in range(2):
        operator.page.wait_for_event("requestfinished", lambda request: "/page/screen" in request.url)
    operator.scan("R-100")
    operator.reads("#found:visible", "R-100")
    with operator.page.expect_event("load"):
        operator.page.keyboard.press("Escape")
    assert sent == []
