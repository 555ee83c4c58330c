"""The station's search, and its certificates as they are read and saved."""

import asyncio
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from starlette.applications import Starlette

from rig.settings import Settings
from rig.settings.central import CentralSettings
from rig.settings.site import StationSettings
from rig.station.answers import Answers
from rig.station.centre import Centre
from rig.station.lookup import Lookup
from rig.station.staff import Staff
from rig.store import Store, verify_store
from rig.store.keys import trusted_keys
from rig.store.sealing import seal, verify_certificate, verify_file
from rig.text import phrase, templates_in
from tests.pages.certificate.reading import Page
from tests.record.samples import SETTINGS, draft, fill, save
from tests.station.served import station
from tests.store.local.test_schema import first_release
from tests.support import need

OVERTAKEN = {"en": "OVERTAKEN: this unit failed a later test.", "zh": "已失效：该产品在之后的测试中不合格。"}
THEN = StationSettings(issuer="Old & <Sons>", address="1 Old Road\nOldtown")
TODAY = StationSettings(issuer="New Works", address="2 New Road")
OWN = '{%% extends "rig/certificate.html" %%}{%% block rule %%}Instruction %s{%% endblock %%}'


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "results", create=True) as store:
        yield store


def get(store, path, settings=TODAY, url="", **query):
    job = SimpleNamespace(settings=Settings(station=settings, central=CentralSettings(url=url)))
    staff = Staff(job.settings, store.folder, "", float)
    served = SimpleNamespace(job=job, supervisor=SimpleNamespace(store=store), staff=staff)
    lookup = Lookup(served, Answers(settings), Centre(store, job.settings.central, str))

    async def ask():
        transport = httpx.ASGITransport(Starlette(routes=lookup.routes()))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            return await http.get(path, params=query)

    return asyncio.run(ask())


def shown(store, record, **options):
    page = get(store, f"/certificates/{record.id}", **options).content
    assert verify_certificate(page, trusted_keys(store.folder)).record_bytes == store.signed(record.id).body
    return Page(page).text


def rows(store, serial, **query):
    return Page(get(store, "/page/search", serial=serial, **query).content).rows[1:]


def too_short(serial):
    text = phrase("{title}: {value}, needs {limit}.", title="Read distance", value="31 mm", limit="40 mm")
    reason = {"verdict": "FAIL", "check": "read_distance", "text": text}
    return draft(serial, "FAIL", reasons=[reason], phrases=templates_in(text))


def test_save_gives_the_stored_file_under_its_name_and_the_copy_under_another(store):
    record, _ = save(store, 'A"1'), save(store, 'A"1', "FAIL")
    path = store.folder / record.certificate
    own, copy = (get(store, f"/certificates/{record.id}", language=to, save=1) for to in ("en", "zh"))
    assert own.content == path.read_bytes()
    assert own.headers["content-disposition"] == f'attachment; filename="{path.name}"'
    assert copy.headers["content-disposition"] == f'attachment; filename="{path.stem}_zh.html"'
    assert verify_certificate(copy.content, [store.key.public]).record_bytes == store.signed(record.id).body
    assert "测试报告" in copy.text
    assert OVERTAKEN["zh"] not in copy.text


@pytest.mark.parametrize("language", ["en", "zh"])
def test_a_pass_warns_once_the_same_unit_has_failed(store, language):
    passed = save(store, "A1")
    for other in ({"serial": "a1"}, {"model": "sm132"}, {"simulated": True}, {"verdict": "ERROR"}):
        save(store, **{"serial": "A1", "verdict": "FAIL", **other})
    assert OVERTAKEN[language] not in shown(store, passed, language=language)
    failed, again = save(store, "A1", "FAIL", plan="regression"), save(store, "A1")
    assert shown(store, passed, language=language).startswith(OVERTAKEN[language])
    for record in (failed, again):
        assert OVERTAKEN[language] not in shown(store, record, language=language)


def test_a_retest_says_what_came_before_it_and_no_error_hides_a_failure(store):
    store.save(too_short("A1"), b"", SETTINGS)
    second = save(store, "A1")
    *_, last = (save(store, "A1", verdict) for verdict in ["ERROR"] * 6 + ["PASS"])
    before = r"Earlier attempts 1\. FAIL 2026-03-02 \S+ \S+ Read distance: 31 mm, needs 40 mm\. "
    assert re.search(before + "Measured values", shown(store, second))
    assert re.search(before + r"4\. ERROR .* 8\. ERROR .* 2 more are in", shown(store, last))
    assert re.search(r"1\. 不合格 .* 读卡距离：31 mm，\S+ mm。 测量结果", shown(store, second, language="zh"))
    assert verify_store(store.folder).problems == []


@pytest.mark.parametrize("damage", ["bodies SET body = '{'", "records SET started_at = 'x'"])
def test_a_damaged_earlier_attempt_does_not_cost_the_retest(store, damage):
    save(store, "A1", "FAIL")
    with closing(sqlite3.connect(store.folder / "records.sqlite")) as connection, connection:
        connection.execute(f"UPDATE {damage}")
    assert b"Earlier attempts" in (store.folder / save(store, "A1").certificate).read_bytes()


@pytest.mark.parametrize("embeds_letterhead", [True, False])
@pytest.mark.parametrize(("issued_in", "other"), [("en", "zh"), ("zh", "en")])
def test_the_copy_keeps_the_issuer_of_its_day(store, embeds_letterhead, issued_in, other):
    record = store.save(draft(), b"", THEN.model_copy(update={"language": issued_in}))
    if not embeds_letterhead:
        path = store.folder / record.certificate
        page = re.sub('<template id="letterhead">.*?</template>|<!-- rfid.*', "", path.read_text())
        path.write_bytes(seal(page, store.key))
    text = shown(store, record, language=other)
    assert "Old & <Sons> 1 Old Road Oldtown" in text
    assert ("测试报告" in text) == (other == "zh")
    assert "New" not in text


def test_the_first_releases_certificates_gain_no_issuer(tmp_path):
    first_release(tmp_path)
    with Store(tmp_path) as store:
        _, passed = store.records()
        assert "New Works" not in shown(store, passed, language="zh")
        saved = get(store, f"/certificates/{passed.id}", save=1).content
        assert saved == (tmp_path / passed.certificate).read_bytes()


def test_the_copy_takes_the_stations_template_only_while_that_is_unchanged(store, tmp_path):
    (tmp_path / "certificate.html").write_text(OWN % "WI-1")
    own = THEN.model_copy(update={"templates": str(tmp_path)})
    record = store.save(draft(), b"", own)
    assert "Instruction WI-1" in shown(store, record, settings=own, language="zh")
    (tmp_path / "certificate.html").write_text(OWN % "WI-2")
    assert "Instruction" not in shown(store, record, settings=own, language="zh")


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_text('<html lang="en">PASS')])
def test_a_lost_or_changed_file_is_never_passed_on(store, spoil):
    record = save(store, "A1", "FAIL")
    spoil(store.folder / record.certificate)
    text = shown(store, record)
    assert text.startswith("The stored certificate is missing or was changed.")
    assert "FAIL Serial number A1" in text
    assert "New Works" not in text


def test_search_finds_any_part_in_any_case_and_the_exact_one_first(store):
    fill(store.folder, map(draft, ["1001", "SN-1001", "sn-1001", "SN-10010", "SN-2", "5%_!", "5ab!"]))

    def found(text):
        return [re.search(r"(\S+) sum1356m", row)[1] for row in rows(store, text)]

    assert found("SN-1001") == ["SN-1001", "sn-1001", "SN-10010"]
    assert found("1001") == ["1001", "sn-1001", "SN-1001", "SN-10010"]
    assert found("%") == found("_") == found("5%_!") == ["5%_!"]
    assert found("'") == found("\\") == []


def test_search_says_when_it_shows_only_some(store):
    fill(store.folder, (draft(f"SN{number}") for number in range(51)))
    *found, last = rows(store, "sn")
    assert (len(found), last) == (50, "Only the first 50 runs are shown.")


def test_search_rows_give_attempt_and_cause_and_mark_what_is_overtaken(store):
    fill(store.folder, [draft("A1"), too_short("A1"), draft("A1")])
    assert [row.partition("end-of-line ")[2] for row in rows(store, "A1")] == [
        "3 PASS Certificate",
        "2 tested again FAIL Read distance: 31 mm, needs 40 mm. Certificate",
        f"1 PASS {OVERTAKEN['en']} Certificate",
    ]
    assert "读卡距离：31 mm" in rows(store, "A1", language="zh")[1]


@pytest.mark.slow
def test_in_a_tab_of_its_own_ctrl_s_saves_the_signed_file_and_each_sheet_warns(browser, tmp_path):
    need(shutil.which("pdftotext"), "pdftotext")
    with Store(tmp_path / "results", create=True) as store:
        record, _ = save(store, "A1", size=70), save(store, "A1", "FAIL")
    with station(tmp_path) as served, browser.new_context() as context:
        page = context.new_page()
        for language, ending in (("zh", "_zh.html"), ("en", ".html")):
            page.goto(f"{served.url.rstrip('/')}/certificates/{record.id}?language={language}")
            with page.expect_download() as saving:
                page.keyboard.press("Control+s")
            assert saving.value.suggested_filename == Path(record.certificate).stem + ending
            assert verify_file(saving.value.path(), trusted_keys(served.results)).record_bytes
        pdf = page.pdf(prefer_css_page_size=True)
    text = subprocess.run(["pdftotext", "-raw", "-", "-"], input=pdf, capture_output=True).stdout.decode()
    sheets = text.split("\f")[:-1]
    assert len(sheets) > 1
    assert all("OVERTAKEN" in sheet and "Save" not in sheet for sheet in sheets)
