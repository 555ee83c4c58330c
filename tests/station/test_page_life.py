"""A unit's life on the operator's page, with badges and with typed names."""

import json
import subprocess

import pytest

from rig.pages import translate
from rig.store import verify_store
from tests.station.operator import CLIPPED, runs_of
from tests.station.people import LEADER, OPERATOR, files_with_a_code, listed
from tests.station.served import eventually, station
from tests.support import rig_command

pytestmark = pytest.mark.slow


class Visit:
    """An operator who reads one language, and does not tap in haste."""

    def __init__(self, operator, language="en"):
        self.operator, self.page, self.language = operator, operator.page, language
        self.scan = operator.scan

    def t(self, text):
        return translate(text, self.language)

    def taps(self, name):
        self.operator.pauses()
        self.page.get_by_role("button", name=self.t(name)).locator("visible=true").last.click()

    def reads(self, selector, text):
        self.operator.reads(f"{selector} >> visible=true", self.t(text))

    def fills(self, **fields):
        for name, text in fields.items():
            self.page.locator(f"#form [name={name}]").click()
            self.page.keyboard.type(text)
        self.taps("Continue")

    def signs(self, given):
        self.page.locator("[data-mode=naming]").wait_for()
        self.scan(given)

    def tests(self, serial, word):
        self.scan(serial)
        self.operator.sees(self.t(word), serial)
        assert self.page.evaluate(CLIPPED) == []

    def shows_no_code(self):
        typed = self.page.evaluate("[...document.querySelectorAll('input')].map((each) => each.value)")
        return not any(code in f"{self.page.content()} {typed}" for code in (OPERATOR, LEADER))


def rig(served, *arguments):
    command = rig_command(*arguments, "--simulated", "--results", served.results)
    return subprocess.run(command, cwd=served.folder, check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize("language", ["en", pytest.param("zh", marks=pytest.mark.campaign)])
def test_a_unit_from_its_failure_through_repair_shipment_and_recall_to_its_return(at, tmp_path, language):
    settings = f'[station]\nlanguage = "{language}"\n[line]\nmax_retests = 0\n{listed()}'
    with station(tmp_path, settings=settings) as served:
        visit, addresses = Visit(at(served), language), []
        visit.page.on("request", lambda sent: addresses.append(sent.url))
        visit.reads(".tile", "Nobody is signed in. Scan your badge.")
        visit.scan("SN-1001")
        visit.reads(".refusal", "Sign in before you scan a unit.")
        visit.scan(OPERATOR)
        visit.reads("#figures .name", "day operator")
        served.order("fail")
        visit.tests("SN-1001", "FAIL")
        visit.scan(LEADER)
        visit.reads(".refusal", "This is a badge. To change the operator, tap the name above.")
        visit.tests("SN-1001", "NOT TESTED")

        visit.taps("History")
        visit.taps("Enter repair")
        visit.scan(LEADER)
        visit.reads("#form .problem", "A scan is not entered here. Type, or tap a suggestion.")
        assert visit.shows_no_code()
        visit.fills(cause="Solder bridge", action="Resoldered", part="C3")
        visit.signs(OPERATOR)
        visit.reads(".standing", "Repaired. It must be tested again.")
        visit.taps("Close")
        served.order("pass")
        visit.tests("SN-1001", "PASS")

        (tmp_path / "box.txt").write_text("SN-1001\n")
        rig(served, "ship", "S-1", "--serials", "box.txt", "--by", "shipping")
        recall = rig(
            served, "hold", "--instrument", "supply", "--reason", "Out of calibration", "--by", "quality"
        )
        assert "Shipped in S-1 (1 unit): SN-1001" in recall
        visit.taps("Certificate")
        visit.page.frame_locator("iframe").get_by_text(
            visit.t("ON HOLD: this unit must not ship.")
        ).wait_for()
        visit.taps("History")
        visit.reads(".standing.hold", "Out of calibration")
        visit.reads(".standing.shipped", "S-1")
        visit.taps("Enter return")
        visit.fills(reason="Recalled")
        visit.signs(OPERATOR)
        visit.reads("#paper tr.return", "Recalled")

        visit.taps("Allow a retest")
        visit.signs(OPERATOR)
        visit.reads("#naming .problem", "Call the line leader." if language == "en" else "不是主管")
        assert visit.shows_no_code()
        visit.signs(LEADER)
        visit.reads("#paper tr.retest", "line leader")
        visit.taps("Close")
        visit.scan("SN-1001")
        eventually(lambda: runs_of(served, "SN-1001") == 3)
        visit.operator.sees(visit.t("ON HOLD"), "SN-1001")
        visit.reads(".action", "PASS, but do not pack it.")
        assert visit.page.evaluate(CLIPPED) == []
        visit.taps("History")
        visit.taps("Lift hold")
        visit.fills(reason="Passed again")
        visit.signs(LEADER)
        visit.reads("#paper tr.lifted", "Passed again")
        visit.scan(LEADER)
        visit.reads("#found", "This is a badge, and none was asked for. It was not entered.")
        assert visit.shows_no_code()
        visit.taps("Close")
        visit.operator.sees(visit.t("PASS"), "SN-1001")
    (life,) = json.loads(rig(served, "history", "--serial", "SN-1001", "--life", "--json"))
    assert [(each["event"], each["by"]) for each in life["events"]] == [
        *[("run", "day operator"), ("repair", "day operator"), ("run", "day operator")],
        *[("shipment", "shipping"), ("hold", "quality")],
        *[("return", "day operator"), ("retest", "line leader"), ("run", "day operator")],
        ("lifted", "line leader"),
    ]
    assert (life["held"], life["shipped_in"], verify_store(served.results).problems) == ([], [], [])
    assert files_with_a_code(tmp_path) == []
    assert not any(code in url for url in addresses for code in (OPERATOR, LEADER))


def test_with_typed_names_a_repair_takes_earlier_words_a_unit_is_scrapped_and_contacts_are_replaced(
    at, tmp_path
):
    with station(tmp_path, settings="[line]\ncontact_life = 3\n") as served:
        served.run("A1", "fail")
        words = {"cause": "<b>Dry</b> 'joint\"", "action": "Resoldered", "name": "repairer"}
        served.http.post(
            "/page/unit/sign", json={"serial": "A1", "act": "repair", **words}
        ).raise_for_status()
        served.run("A1")
        failed = served.run("B1", "fail")
        assert served.http.get("/api/status").json()["contacts"] == [
            {"slot": 1, "insertions": 3, "due": True}
        ]
        visit = Visit(at(served))
        visit.reads(".hint", "Mended on this line by: Resoldered, 1 of 1.")

        visit.taps("Search")
        visit.scan("B1")
        visit.taps("History of B1")
        visit.taps("Scrap")
        visit.taps("Continue")
        visit.reads("#form .problem", "Fill in this field.")
        visit.taps(words["cause"])
        visit.page.keyboard.press("Enter")
        visit.taps("Continue")
        visit.signs("A1")
        visit.reads("#naming .problem", "looks like a unit's label")
        visit.taps("Cancel")
        visit.taps("Continue")
        visit.signs("repairer")
        visit.reads(".standing.scrap", f"Scrapped by repairer: {words['cause']}")
        assert "This unit was scrapped." in served.post("B1").json()["error"]

        visit.page.goto(f"{served.url}certificates/{failed['id']}")
        visit.page.get_by_role("link", name="History").click()
        visit.reads("#paper h2", "B1")
        visit.taps("Close")
        visit.reads("#worn", "The contacts of slot 1 are due")
        visit.taps("Socket contacts")
        visit.taps("Record replacement")
        visit.signs("maintenance")
        visit.reads("#paper tr", "maintenance")
        visit.page.locator("#worn").wait_for(state="detached")
        assert served.http.get("/api/status").json()["contacts"] == [
            {"slot": 1, "insertions": 0, "due": False}
        ]
