import json
import os
import urllib.request
from pathlib import Path

import pytest

from rig.errors import InputError
from rig.station.server import TOKEN_VARIABLE, access_for
from rig.store.keys import trusted_keys
from rig.store.sealing import verify_certificate
from tests.plans import LIMITS
from tests.station.served import eventually, station
from tests.support import rig

pytestmark = pytest.mark.slow

TOKEN = "0123456789abcdef0123"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with station(tmp_path_factory.mktemp("routes"), "--operator", "<i>Li</i>") as served:
        yield served


def test_a_plain_script_gets_its_record_once_it_is_stored(served):
    served.order("pass")
    eventually(lambda: served.status() == {"state": "ready"})
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for serial in ("S1", "S2", "S2"):
        id = json.load(opener.open(f"{served.url}api/runs", json.dumps({"serial": serial}).encode()))["id"]
        record = json.load(opener.open(f"{served.url}api/runs/{id}?wait=60"))
        assert (record["id"], record["serial"], record["verdict"]) == (id, serial, "PASS")
        assert Path(record["certificate"]).is_file()
    assert (record["attempt"], record["operator"], record["simulated"]) == (2, "<i>Li</i>", True)
    assert served.http.get(f"/api/runs/{id}").json() == record
    assert served.post("S2").json()["warnings"] == ["This unit has already passed."]
    eventually(lambda: served.status() == {"state": "ready"})


def test_a_run_under_way_has_no_record_and_keeps_its_slot(served):
    served.order("hold")
    id = served.start("]C0H1\r\n")
    served.holding()
    waiting = served.http.get(f"/api/runs/{id}?wait=0.05")
    assert (waiting.status_code, waiting.json()) == (202, {"id": id, "state": "running", "serial": "H1"})
    assert [served.post(serial).status_code for serial in ("H1", "H2")] == [409, 409]
    served.order("pass")
    assert served.record(id)["verdict"] == "PASS"
    assert served.http.post(f"/api/runs/{id}/abort").status_code == 409


def test_an_abort_straight_after_the_scan_is_not_lost(served):
    served.order("hold")
    id = served.start("H3")
    served.http.post(f"/api/runs/{id}/abort")
    answer = served.http.get(f"/api/runs/{id}?wait=30")
    assert answer.status_code == 409 or answer.json()["verdict"] == "INCOMPLETE"


def test_an_answer_belongs_to_one_prompt(served):
    served.order("ask led led")
    id = served.start("P1")
    first = {"prompt": served.prompt()["number"], "yes": True}
    assert served.http.post(f"/api/runs/{id}/answer", json=first).status_code == 200
    assert served.prompt()["number"] != first["prompt"]
    assert served.http.post(f"/api/runs/{id}/answer", json=first).status_code == 409
    served.answer(id, False)
    assert served.record(id)["verdict"] != "PASS"


def test_a_changed_limits_file_applies_from_the_next_unit(served):
    limits = served.folder / "plans" / "limits" / "sum1356m.toml"
    try:
        limits.write_text(LIMITS.replace("high = 120", "high = 40"))
        assert served.run("C1")["verdict"] == "FAIL"
        limits.write_text("revision = ")
        broken = served.http.get(f"/api/runs/{served.start('C2')}?wait=60")
        assert (broken.status_code, "not valid TOML" in broken.json()["error"]) == (409, True)
        assert "NOT TESTED" in served.screen()
    finally:
        limits.write_text(LIMITS)
    assert served.run("C2")["verdict"] == "PASS"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "The body"),
        (b"[1]", "The body"),
        (b"[" * 4000, "The body"),
        (b'{"serial": "\\ud800"}', "The body"),
        (b'{"serial": 123}', "`serial`"),
        (b'{"serial": "A", "slto": 1}', "`slto`"),
        (b'{"serial": "A", "slot": true}', "`slot`"),
        (b'{"serial": "A", "slot": 0}', "There is no slot 0"),
        (b'{"serial": " \\r\\n"}', "No serial number"),
        (b'{"serial": "A\\u0000B"}', "control character"),
        (b'{"serial": "A", "defect": "rust"}', "rust"),
    ],
    ids=range(11),
)
def test_a_bad_request_names_its_cause(served, body, cause):
    response = served.http.post("/api/runs", content=body)
    assert response.status_code == 400
    assert cause in response.json()["error"]


def test_bad_queries_and_unknown_runs(served):
    for path, status in {
        "/api/runs/none": 404,
        "/api/runs/none?wait=nan": 400,
        "/api/runs/none?wait=-1": 400,
        "/api/runs/%00'%20OR%201=1": 404,
        "/statistics?days=x": 400,
        "/certificates/none": 404,
        "/certificates/..%2Fkeys%2Fstation.key": 404,
        "/page/..%2F..%2Fpyproject.toml": 404,
        "/page/page.html": 404,
        "/?" + "x" * 9000: 414,
    }.items():
        assert served.http.get(path).status_code == status, path


def test_requests_are_limited_in_size(served):
    assert served.post("A" * 9000).status_code == 413
    assert served.http.post("/api/runs", content=iter([b" " * 5000] * 2)).status_code == 413


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "127.0.0.1@other.example"},
    ],
)
def test_another_site_can_neither_start_nor_abort_nor_read(served, headers):
    assert served.http.post("/api/runs", json={"serial": "X1"}, headers=headers).status_code == 403
    assert served.http.post("/api/runs/any/abort", headers=headers).status_code == 403
    assert served.http.get("/page/search", headers=headers).status_code == 403
    assert "X1" not in served.http.get("/page/search").text


def test_the_page_cannot_be_framed_or_load_from_outside(served):
    policy = served.http.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'self'" in policy


def test_users_text_stays_text(served):
    serial = '../<svg/onload=a>"{{1}}'
    record = served.run(serial)
    assert Path(record["certificate"]).resolve().is_relative_to(served.results / "certificates")
    search = served.http.get("/page/search", params={"serial": serial}).text
    for page in (served.screen(), search, served.http.get(f"/certificates/{record['id']}").text):
        assert "&lt;svg/onload=a&gt;" in page
        assert "<svg/onload" not in page
        assert "<i>Li" not in page


def test_a_certificate_is_genuine_in_both_languages(served):
    record = served.run("Z1")
    english, chinese = (served.http.get(f"/certificates/{record['id']}?language={to}") for to in ("en", "zh"))
    assert english.content == Path(record["certificate"]).read_bytes()
    assert "测试报告" in chinese.text
    genuine = verify_certificate(chinese.content, trusted_keys(served.results))
    assert json.loads(genuine.record_bytes)["id"] == record["id"]
    assert "Current idle" in served.http.get("/statistics?model=sum1356m").text


def test_a_port_in_use_is_refused_before_the_bench_opens(served, tmp_path):
    port = served.http.base_url.port
    second = rig("station", "--model=sum1356m", "--fixture=virtual", f"--port={port}", cwd=tmp_path)
    assert (second.returncode, "cannot listen" in second.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


def test_beyond_loopback_a_token_is_required(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    assert not access_for("::1", []).token
    assert not access_for("localhost", []).knows("192.0.2.7:8356")
    for host, names in [("0.0.0.0", []), ("127.0.0.1", ["line-1.example"])]:
        with pytest.raises(InputError, match=TOKEN_VARIABLE):
            access_for(host, names)
    monkeypatch.setenv(TOKEN_VARIABLE, "short")
    with pytest.raises(InputError, match="16 or more"):
        access_for("0.0.0.0", [])
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    access = access_for("0.0.0.0", ["Line-1.example"])
    hosts = ("192.0.2.7:8356", "[2001:db8::1]", "line-1.example:80", "other.example", "")
    assert [access.knows(host) for host in hosts] == [True, True, True, False, False]


def test_with_a_token_every_route_needs_it(tmp_path):
    with station(tmp_path, env={**os.environ, TOKEN_VARIABLE: TOKEN}) as served:
        http = served.http
        for path in ("/", "/?token=wrong", "/api/status", "/page/screen", "/statistics", "/certificates/a"):
            assert http.get(path).status_code == 401
        assert served.post("A1").status_code == 401
        assert http.get("/api/status", headers={"Authorization": b"Bearer \xe9"}).status_code == 401
        assert http.get("/api/status", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
        cookie = http.get("/", params={"token": TOKEN}).headers["set-cookie"]
        assert "HttpOnly" in cookie
        assert TOKEN not in cookie
        assert served.run("A1")["verdict"] == "PASS"
        foreign = http.post("/api/runs", json={"serial": "A2"}, headers={"Origin": "http://other.example"})
        assert foreign.status_code == 403
