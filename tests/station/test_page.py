"""The operator's page in Chromium, worked as an operator does: with a scanner that types, and a finger."""

import re
import signal

import pytest

from rig.store import Store
from tests.lots.inspector import SERIALS, Inspector
from tests.station.operator import CLIPPED, DESKTOP, SCREENS, SMALL, runs_of
from tests.station.served import eventually, station

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with station(tmp_path_factory.mktemp("page"), settings="[line]\nstop_after_errors = 2\n") as served:
        yield served


def test_a_pass_a_fail_and_a_refusal(served, at):
    operator = at(served)
    served.order("pass")
    operator.scan("A1")
    passed = operator.sees("PASS", "A1")
    assert passed.locator("[data-shape=pass]").is_visible()
    assert passed.locator(".word").bounding_box()["height"] >= 90
    operator.reads(".steps tr", re.compile(r"41\.5 mA\s*10 … 120"))
    assert runs_of(served, "A1") == 1

    operator.page.keyboard.press("Enter")
    operator.scan("A\u00df2")
    assert "Switch the input method" in operator.sees("NOT TESTED", "A\u00df2").inner_text()
    operator.page.reload()
    operator.sees("NOT TESTED")
    assert operator.sees_no_pass()

    served.order("fail")
    operator.scan("A2", end="Tab")
    said = operator.sees("FAIL", "A2").inner_text()
    assert "150.5 mA, needs 10 to 120 mA" in said
    assert "Check the regulator." in said
    assert operator.page.evaluate("document.activeElement.id") == "scan"
    assert operator.page.evaluate(CLIPPED) == []

    operator.taps("中文")
    shown = operator.sees("不合格", "A2").inner_text()
    assert shown.index("请放入不合格品区") < shown.index("要求：10 至 120 mA")
    operator.taps("测试报告")
    operator.page.frame_locator("iframe").get_by_text("该产品不符合限值要求").click()
    served.order("pass")
    operator.scan("A3")
    operator.sees("合格", "A3")
    assert operator.page.locator("#viewer").is_hidden()


def test_station_errors_stop_the_slot_until_somebody_resumes_it(served, at):
    operator = at(served)
    served.run("E0")
    served.order("error")
    for serial, action in [("E1", "请重测"), ("E2", "请留待重测")]:
        operator.scan(serial)
        assert "The supply did not answer" in operator.sees("ERROR", serial).inner_text()
        assert f'"action">未判定，{action}' in served.screen("zh")
    served.order("pass")
    operator.scan("E3")
    assert "2 errors in a row" in operator.sees("NOT TESTED", "E3").inner_text()
    chinese = at(served)
    chinese.taps("中文")
    chinese.taps("恢复生产")
    chinese.taps("确认")
    chinese.reads(".problem", "人员姓名")
    operator.taps("Resume")
    operator.scan("Li Wei")
    operator.sees("READY")
    operator.page.locator("#naming").wait_for(state="hidden")
    operator.scan("E3")
    operator.sees("PASS", "E3")


def test_a_prompt_takes_a_tap_and_never_a_scan(served, at):
    operator = at(served)
    served.order("ask led led")
    operator.scan("P1")
    operator.reads(".question", "Is the <b>green</b> LED lit?")
    assert operator.page.locator(".picture").is_visible()
    first = served.prompt()["number"]
    operator.page.get_by_role("button", name="Yes").focus()
    operator.scan(" ")
    operator.scan("P2")
    operator.reads(".strip.refusal:visible", "P2")
    assert served.prompt()["number"] == first
    operator.page.wait_for_timeout(450)
    operator.taps("Yes")
    operator.page.locator(f".answers[data-prompt='{first + 1}']").wait_for()
    operator.pauses()
    operator.page.keyboard.press("F2")
    operator.sees("PASS", "P1")
    assert "NOT TESTED" in operator.page.locator("#strips").inner_text()
    assert runs_of(served, "P2") == 0


def test_a_double_tap_on_yes_does_not_abort(served, at):
    operator, sent = at(served), []
    operator.page.on("request", lambda request: sent.append(request.url))
    served.order("ask led")
    operator.scan("T1")
    operator.reads(".question", "LED")
    served.order("hold")
    operator.page.evaluate("() => { const later = performance.now() + 1000; performance.now = () => later; }")
    operator.taps("Yes")
    operator.sees("TESTING", "T1")
    operator.taps("Abort")
    served.order("pass")
    operator.sees("PASS", "T1")
    assert not [url for url in sent if url.endswith("/abort")]


def test_a_double_scan_a_reload_and_an_abort_in_mid_run(served, at):
    operator = at(served)
    served.order("hold")
    operator.scan("D1")
    operator.scan("D1")
    operator.reads(".remark", "Scanned twice")
    operator.reads(".steps", "41.5 mA")
    operator.page.reload()
    operator.sees("TESTING", "D1")
    operator.reads(".steps", "41.5 mA")
    operator.taps("Abort")
    assert "aborted" in operator.sees("INCOMPLETE", "D1").inner_text()
    assert runs_of(served, "D1") == 1


def test_a_reload_straight_after_the_scan_loses_nothing(served, at):
    operator = at(served)
    served.order("pass")
    operator.page.route("**/page/screen*", lambda route: None)
    with operator.page.expect_response("**/page/scan"):
        operator.scan("R1")
    operator.page.unroute_all(behavior="ignoreErrors")
    operator.page.reload()
    operator.sees("PASS", "R1")
    assert operator.page.locator("#unsent").is_hidden()


def test_a_lost_connection_hides_the_pass(served, at):
    operator = at(served)
    served.run("L1")
    operator.sees("PASS", "L1")
    operator.page.route("**/page/scan", lambda route: route.abort())
    operator.scan("L2")
    operator.reads("#unsent:visible", "did not reach")
    assert operator.sees_no_pass()
    operator.page.unroute("**/page/scan")
    operator.page.reload()
    operator.page.locator(".tile").wait_for()
    assert operator.sees_no_pass()
    operator.scan("L2")
    operator.sees("PASS", "L2")

    served.process.send_signal(signal.SIGSTOP)
    try:
        operator.scan("L3")
        operator.reads("#offline:visible", "NO CONNECTION")
        assert operator.sees_no_pass()
        operator.scan("L4")
        operator.page.keyboard.type("L5-")
    finally:
        served.process.send_signal(signal.SIGCONT)
    operator.reads(".strip.refusal:visible", "too late")
    operator.scan("TAIL")
    operator.reads("#unsent:visible", "did not reach")
    operator.scan("L6")
    operator.sees("PASS", "L6")
    assert [runs_of(served, serial) for serial in ("L3", "L4", "L5", "TAIL")] == [0] * 4


def test_search_print_statistics_and_a_label_with_separators(served, at):
    operator = at(served, DESKTOP)
    served.order("pass")
    operator.taps("Operator")
    operator.scan("Wang Fang")
    operator.reads("#figures", "Wang Fang")
    operator.page.locator("#naming").wait_for(state="hidden")
    operator.scan("]d2010950600013435210LOT7", end="Control+]")
    operator.scan("21000123")
    operator.sees("PASS", "000123")
    operator.taps("Search")
    operator.scan("000123")
    eventually(lambda: operator.page.locator("#found td button").count() == 1)
    assert "Wang Fang" in operator.page.locator("#found").inner_text()
    operator.page.click("#found td button")
    operator.page.frame_locator("iframe").get_by_text("Test report").wait_for()
    operator.page.evaluate("() => { frames[0].print = () => (window.printed = true); }")
    operator.taps("Print")
    assert operator.page.evaluate("window.printed")
    operator.taps("Statistics")
    operator.page.frame_locator("iframe").get_by_text("Current idle").first.wait_for()
    assert runs_of(served, "000123") == 1


@pytest.mark.campaign
def test_four_slots_with_a_lot_reference_units_and_an_upload_that_waits(tmp_path, at):
    with Store(tmp_path / "results", create=True) as store:
        sample = Inspector(store).open().sample
    settings = f"""
        [line]
        reference_bad = ["RED"]
        [central]
        url = "postgresql://line:secret-word@/rig?host={tmp_path}/absent"
    """
    with station(tmp_path, "--slots", 4, "--lot", "L1", settings=settings) as served:
        operator = at(served)
        operator.scan(sample[0])
        assert "known-bad reference" in operator.sees("NOT TESTED", sample[0]).inner_text()
        served.run("RED", "pass", slot=4)
        operator.sees("CHECK FAILED", slot=4)
        assert operator.sees_no_pass()
        for slot in (1, 2, 3):
            served.run("RED", "fail", slot)
            operator.sees("STATION OK", slot=slot)
        operator.reads("#target", "slot 1")

        served.order("pass", 3)
        operator.scan("SLOT3")
        operator.reads("#target", "slot 3")
        operator.scan(next(serial for serial in SERIALS if serial not in sample))
        operator.reads(".strip.refusal:visible", "not in the sample")
        operator.reads("#target", "slot 1")
        operator.scan("SLOT3")
        operator.scan(sample[0])
        operator.sees("PASS", sample[0], slot=3)
        operator.page.click("#slot-2 .word")
        operator.scan(sample[1])
        operator.sees("FAIL", sample[1], slot=2)
        served.order("ask led", 1)
        served.start(sample[2], slot=1)
        operator.reads("#lot", "2 of 8 tested, 1 failed")
        operator.reads("#yield", "50.0 %")
        operator.reads("#strips", "Upload paused")
        operator.reads(".question", "LED")
        assert int(operator.page.inner_text("#backlog")) >= 6
        assert "secret-word" not in operator.page.content()
        for language, word in [("zh", "合格"), ("en", "PASS")]:
            operator.page.goto(f"{served.url}?language={language}")
            operator.sees(word, slot=3)
            for size in SCREENS:
                operator.page.set_viewport_size(size)
                assert operator.page.evaluate(CLIPPED) == [], (language, size)
                names = operator.page.locator(".steps :is(th, .title):visible").all()
                assert bool(names) == (size != SMALL)
                assert all(name.bounding_box()["width"] > 150 for name in names)


def test_a_newcomer_loads_a_defective_unit(tmp_path, at):
    with station(tmp_path, real_plan=True) as served:
        operator = at(served, DESKTOP)
        operator.page.select_option("#defect", "short")
        operator.taps("Load and test")
        assert "short" in operator.sees("FAIL").inner_text()
        operator.page.set_viewport_size(SMALL)
        assert operator.page.evaluate(CLIPPED) == []
