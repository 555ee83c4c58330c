"""Files that a test attaches: their limits, and their way through the store."""

import hashlib
import sqlite3
from contextlib import closing

import pytest

from rig.runner import VirtualLine
from rig.store import Store, verify_store
from rig.store.traces import pack_trace
from tests.plans import write_plans
from tests.record.samples import SETTINGS
from tests.support import rig

PLAN = """
from pathlib import Path

def test_it(measure):
    measure("current_idle", 50)
    here = Path(__file__).parent
    exec((here / "body").read_text())
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    plans = write_plans(tmp_path_factory.mktemp("plans"), PLAN)
    (plans / "scope.png").write_bytes(b"\x89PNG")
    with VirtualLine("sum1356m", testplans=plans) as line:

        def running(body):
            (plans / "body").write_text(body)
            return line.run()

        yield running


def test_attachments_are_stored_signed_and_written_out_again(run, tmp_path):
    trial = run("measure.attach('scope.png', here / 'scope.png'); measure.attach('日志 1.txt', 'µs')")
    results = tmp_path / "results"
    with Store(results, create=True) as store:
        record = store.save(trial.record, trial.trace, SETTINGS, trial.attached)
    picture = hashlib.sha256(b"\x89PNG").hexdigest()
    assert (record.verdict, record.attachments[0].sha256, record.attachments[1].size) == ("PASS", picture, 3)
    assert picture[:16] + "</span>" in (results / record.certificate).read_text()
    assert verify_store(results).problems == []
    assert rig("attachments", "--output", "out", cwd=tmp_path).returncode == 0
    written = {path.name: path.read_bytes() for path in (tmp_path / "out").glob("VIRTUAL_*/*")}
    assert written == {"scope.png": b"\x89PNG", "日志 1.txt": "µs".encode()}
    with closing(sqlite3.connect(results / "records.sqlite")) as database, database:
        database.execute("UPDATE traces SET compressed = ? WHERE sha256 = ?", (pack_trace(b"x")[1], picture))
    assert verify_store(results).problems[0].endswith("its attachment 'scope.png' was changed.")


@pytest.mark.parametrize(
    ("body", "complaint", "kept"),
    [
        ("measure.attach('a', bytes(2**22)); measure.attach('b', b'1')", "4 MiB in all", 1),
        ("for n in range(17): measure.attach(f'{n}.txt', '')", "takes 16 files", 16),
        ("measure.attach('a', b'1'); measure.attach('A', b'2')", "attached already", 1),
        ("measure.attach('../a', b'')", "a plain file name", 0),
        ("measure.attach('a', here)", "is no file", 0),
        ("measure.attach('a', [1])", "bytes, text or a Path", 0),
    ],
)
def test_a_file_that_cannot_be_kept_gives_no_pass(run, body, complaint, kept):
    record = run(body).record
    assert (record.verdict, len(record.attachments)) == ("ERROR", kept)
    assert complaint in record.reasons[0].text
