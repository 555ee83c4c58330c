"""The certificate of conformance and the customer's folder."""

import ast
import errno
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from rig.control.documents import Shipment
from rig.control.shipments import folder
from rig.errors import InputError, StationError
from rig.store import Store
from rig.store.keys import load_public_keys, trusted_keys
from rig.store.local.backup import back_up
from rig.store.rows import digest
from rig.store.sealing import verify_file
from tests.control.shipping import PRODUCT, RELEASE, WAIVER, Dock
from tests.pages.test_language import untranslated
from tests.support import ROOT, need, rig_command


@pytest.fixture
def dock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Dock(tmp_path / "results") as opened:
        opened.test("A1")
        yield opened


def files_of(path):
    return {
        str(each.relative_to(path)): each.read_bytes() for each in Path(path).rglob("*") if each.is_file()
    }


def shown(path):
    page = re.sub(r"<(style|template)\b.*?</\1>", "", Path(path).read_text(), flags=re.DOTALL)
    return html.unescape(re.sub("<[^>]*>", " ", page.replace("<wbr>", "")))


def disk_full(*arguments):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_the_page_lists_each_certificate_and_marks_what_a_customer_must_know(dock):
    dock.test("<b>2", release=RELEASE | {"differs": ["limits"]})
    dock.test("A3", product=PRODUCT, release=RELEASE, waivers=[WAIVER])
    said = dock.shipped("S1", "A1", "<b>2", "A3", options=["--customer", "</template> & Sons"])
    files, text = files_of(said["folder"]), shown(said["certificate"])
    genuine = verify_file(Path(said["certificate"]), load_public_keys(Path(said["folder"], "keys")))
    data = json.loads(genuine.shipment_bytes)
    assert (data["id"], data["customer"], data["simulated"]) == ("S1", "</template> & Sons", False)
    certificates = {unit["certificate"]: unit["sha256"] for unit in data["units"]}
    assert set(files) == {"conformance.html", "how-to-verify.txt", "keys/station.pub", *certificates}
    assert all(digest(files[name]) == sha256 and sha256 in text for name, sha256 in certificates.items())
    assert {files[name] for name in certificates} == set(files_of(dock.results / "certificates").values())
    rows = {line.split()[0]: line for line in text.splitlines() if re.search("[0-9a-f]{64}", line)}
    assert [("differs from" in row, "reduced" in row, "sum1356m-2" in row) for row in rows.values()] == [
        (False, False, False),
        (True, False, True),
        (False, True, True),
    ]
    assert list(rows) == ["A1", "<b>2", "A3"]
    assert "DR-200, revision C" in text
    assert "SIMULATED" not in text


@pytest.mark.slow
def test_the_instructions_work_on_a_copy_and_show_a_changed_file(dock, tmp_path):
    need(shutil.which("openssl") and shutil.which("basenc"), "OpenSSL and GNU coreutils")
    (dock.results / "keys" / "station.key").unlink()
    with Dock(dock.results) as with_new_key:
        with_new_key.test("A2")
        copy = shutil.copytree(with_new_key.shipped("S1", "A1", "A2")["folder"], tmp_path / "customer")
        fingerprint = with_new_key.store.key.fingerprint
    assert not any(b"PRIVATE" in data for data in files_of(copy).values())
    assert all(verify_file(page, load_public_keys(copy / "keys")) for page in copy.glob("certificates/*"))
    lines = (copy / "how-to-verify.txt").read_text().splitlines()
    *script, with_rig = [line for line in lines if line.startswith("    ")]

    def follow():
        command, env = (
            ["sh", "-ec", "\n".join(script)],
            {**os.environ, "TMPDIR": str(tmp_path), "LC_ALL": "C"},
        )
        return subprocess.run(command, cwd=copy, env=env, capture_output=True, text=True)

    printed = follow().stdout.splitlines()
    assert printed[:2] == [fingerprint, "Signature Verified Successfully"]
    assert [line[-2:] for line in printed[2:]] == ["OK", "OK"]
    assert subprocess.check_output(rig_command(*with_rig.split()[1:]), cwd=copy).startswith(b"GENUINE")
    for page in (next(copy.glob("certificates/A1*")), copy / "conformance.html"):
        whole = page.read_bytes()
        page.write_bytes(whole.replace(b"A1", b"A7", 1))
        assert follow().returncode
        page.write_bytes(whole)


def test_an_id_is_text_in_a_path_too(dock):
    ids = ["../keys", "a/1", "a:1", "CON", "..a", "发货 7", "出" * 64]
    for number, id in enumerate(ids):
        dock.test(f"B{number}")
        assert Path(dock.shipped(id, f"B{number}")["folder"]).parent == dock.results / "shipments"
    names = [path.name for path in (dock.results / "shipments").iterdir()]
    assert len(names) == len(ids)
    assert all(re.fullmatch(r"\w+_[0-9a-f]{8}", name) for name in names)


def test_no_folder_of_the_user_or_the_store_is_written_over(dock, tmp_path):
    (tmp_path / "stick").mkdir()
    for taken, words in [(tmp_path, "not empty"), (dock.results / "keys" / "new", "part of the store")]:
        with pytest.raises(InputError, match=words):
            dock.ship("S1", "A1", options=["--output", taken])
    assert dock.traces() == ([], set())
    dock.shipped("S1", "A1", options=["--output", "stick"])
    assert len(files_of("stick")) == 4


@pytest.mark.parametrize("failing", [(Path, "write_bytes"), (Store, "_append")])
def test_a_full_disk_before_the_signing_leaves_nothing(dock, monkeypatch, failing):
    monkeypatch.setattr(*failing, disk_full)
    with pytest.raises(StationError, match="disk is full"):
        dock.ship("S1", "A1")
    assert dock.traces() == ([], set())


def test_a_signed_shipments_folder_is_written_again_and_its_page_is_backed_up(dock, monkeypatch, tmp_path):
    with monkeypatch.context() as full:
        full.setattr(folder, "write_atomically", disk_full)
        with pytest.raises(StationError, match=r"S1 is signed, but .* --again"):
            dock.ship("S1", "A1")
    assert dock.traces()[1] == set()
    written = dock.shipped("S1", options=["--again"])["folder"]
    first = files_of(written)
    dock.test("A1", "FAIL")
    next(Path(written).glob("certificates/*")).unlink()
    assert files_of(dock.shipped("S1", options=["--again"])["folder"]) == first
    assert len(Shipment.all(dock.store)) == 1
    shutil.rmtree(written)
    back_up(dock.results, tmp_path / "backup")
    (kept,) = (tmp_path / "backup" / "conformance").iterdir()
    assert kept.read_bytes() == first["conformance.html"]
    assert verify_file(kept, trusted_keys(tmp_path / "backup")).shipment_bytes
    with pytest.raises(InputError, match="no shipment S2"):
        dock.ship("S2", options=["--again"])


def test_a_template_that_hides_simulated_ships_nothing(dock, tmp_path):
    dock.test("A1", simulated=True)
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "conformance.html").write_text("{{ shipment.id }}{{ embedded_shipment }}")
    (tmp_path / "station.toml").write_text('[station]\ntemplates = "own"\n')
    with pytest.raises(InputError, match="SIMULATED"):
        dock.ship("S1", "A1", options=["--simulated"])
    assert dock.traces() == ([], set())


def test_everything_for_the_customer_and_the_packer_has_its_chinese():
    pages = "".join(
        (ROOT / "reports" / name).read_text() for name in ("conformance.html", "how-to-verify.txt")
    )
    rules = ast.parse((ROOT / "rig/control/shipments/rules.py").read_text())
    docstrings = {node.value for node in ast.walk(rules) if isinstance(node, ast.Expr)}
    texts = [node.value for node in set(ast.walk(rules)) - docstrings if isinstance(node, ast.Constant)]
    refusals = [text for text in texts if str(text).endswith(".")]
    assert len(refusals) > 10
    assert untranslated([*refusals, *re.findall(r'\bt\("([^"]+)"', pages)]) == []


@pytest.mark.parametrize(("script", "error"), [(None, InputError), ("#!/bin/sh\nexit 1\n", StationError)])
def test_without_a_working_chromium_pdf_ships_nothing(dock, monkeypatch, tmp_path, script, error):
    if script:
        (tmp_path / "chromium").write_text(script)
        (tmp_path / "chromium").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(error, match="leave out --pdf"):
        dock.ship("S1", "A1", options=["--pdf"])
    assert dock.traces() == ([], set())


@pytest.mark.slow
def test_each_printed_page_says_simulated(dock):
    need(shutil.which("chromium") and shutil.which("pdftotext"), "Chromium and pdftotext")
    dock.test("A2", simulated=True)
    pdfs = dock.shipped("S1", "A2", options=["--simulated", "--pdf"])["pdfs"]
    for pdf, title in zip(pdfs, ["Certificate of conformance", "Test report"], strict=True):
        pages = subprocess.check_output(["pdftotext", pdf, "-"], text=True).split("\f")[:-1]
        assert title in pages[0]
        assert all("SIMULATED" in page for page in pages)
