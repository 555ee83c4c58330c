import gzip
import shutil
import sqlite3
from contextlib import closing

import pytest

from rig.store import Store, Summary, verify_store
from rig.store.keys import StationKey, trusted_keys
from rig.store.rows import MeasurementRow, digest
from tests.record.samples import SETTINGS, draft, fill, save

TABLES = {"records": "sequence", "bodies": "record", "measurements": "record", "packed_values": "record"}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    with Store(folder, create=True) as store:
        for number, verdict in enumerate(["PASS", "FAIL", "PASS", "FAIL"], 1):
            save(store, f"A{number}", verdict, seed=number, lot="L1", firmware="1.0")
        for state in ("open", "rejected"):
            store.add_document("lot", "L1", {"state": state})
    return folder


@pytest.fixture
def results(original, tmp_path):
    return shutil.copytree(original, tmp_path / "results")


def change(results, script):
    with closing(sqlite3.connect(results / "records.sqlite")) as connection:
        connection.create_function("sha256", 1, lambda text: digest(text.encode()))
        connection.executescript(script)


def removal(number):
    return "".join(f"DELETE FROM {table} WHERE {key} = {number};" for table, key in TABLES.items())


def move(old, new):
    return "".join(f"UPDATE {table} SET {key} = {new} WHERE {key} = {old};" for table, key in TABLES.items())


def certificate(results, number):
    return next(results.rglob(f"A{number}_*.html"))


def problems(results, **options):
    return "\n".join(verify_store(results, **options).problems)


def test_an_untouched_store_verifies_with_the_public_key_alone(results):
    (key,) = trusted_keys(results)
    shutil.rmtree(results / "keys")
    found = verify_store(results, [key])
    assert (found.problems, found.notes, found.signers) == ([], [], [key.fingerprint])
    assert (found.records, found.certificates, found.documents) == (4, 4, 2)
    assert not (results / "keys").exists()


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("UPDATE bodies SET body = replace(body, 'FAIL', 'PASS') WHERE record = 2", "('A2') was changed"),
        ("UPDATE bodies SET body = body || ' '; UPDATE bodies SET sha256 = sha256(body)", "was changed"),
        ("UPDATE bodies SET body = CAST(x'ff00' AS TEXT) WHERE record = 2", "cannot be read"),
        ("UPDATE bodies SET sha256 = 'x' WHERE record = 4", "('A4') was changed"),
        ("UPDATE bodies SET signature = zeroblob(64) WHERE record = 1", "('A1') was changed"),
        ("UPDATE bodies SET signature = 5 WHERE record = 1", "signature are missing"),
        ("UPDATE bodies SET signer = 'other' WHERE record = 1", "do not trust"),
        ("DELETE FROM bodies WHERE record = 3", "are missing"),
        ("DELETE FROM records WHERE sequence = 3", "which `records` does not have"),
        (removal(1), "Record 1 was removed"),
        (removal(2) + removal(3), "Records 2 to 3 were removed"),
        (removal(4), "Record 4 was removed"),
        (removal(2) + move(3, 2) + move(4, 3), "Record 3 was moved"),
        (move(2, 9) + move(3, 2) + move(9, 3), "Record 3 was moved"),
        ("DELETE FROM measurements WHERE record = 2 AND outcome = 'FAIL'", "`measurements` differ"),
        (
            "INSERT INTO measurements VALUES (2, 99, 'x', 1, NULL, '', 0, 2, NULL, 0, 'PASS')",
            "`measurements` differ",
        ),
        ("UPDATE packed_values SET packed = zeroblob(40) WHERE record = 2", "for the statistics differ"),
        ("UPDATE layouts SET description = replace(description, '500', '600')", "for the statistics differ"),
        (
            f"UPDATE traces SET compressed = x'{gzip.compress(b'other', mtime=0).hex()}' WHERE rowid = 1",
            "trace was changed",
        ),
        ("UPDATE traces SET compressed = x'00' WHERE rowid = 1", "trace was changed"),
        ("DELETE FROM traces WHERE rowid = 2", "trace was removed"),
        ("UPDATE records SET started_at = replace(started_at, 'T', ' ')", "(started_at)"),
        (
            "UPDATE documents SET body = replace(body, 'rejected', 'accepted')",
            "Document 2 ('lot', 'L1') was changed",
        ),
        ("UPDATE documents SET key = 'L2' WHERE sequence = 2", "columns differ"),
        ("DELETE FROM documents WHERE sequence = 1", "Document 1 was removed"),
        ("DELETE FROM documents WHERE sequence = 2", "Document 2 was removed"),
        ("DROP TABLE measurements", "no such table"),
    ],
)
def test_a_changed_database_is_found(results, script, said):
    change(results, script)
    assert said in problems(results)


@pytest.mark.parametrize("column", [name for name in Summary._fields if name != "sequence"])
def test_every_plain_column_is_compared_with_the_signed_bytes(results, column):
    change(results, f"UPDATE records SET {column} = '7' WHERE sequence = 2")
    assert f"columns differ from what was signed ({column})" in problems(results)


@pytest.mark.parametrize("column", MeasurementRow._fields)
def test_every_column_of_a_measurement_is_compared(results, column):
    change(results, f"UPDATE measurements SET {column} = '77' WHERE record = 2 AND position = 1")
    assert "`measurements` differ" in problems(results)


def test_the_newest_record_cannot_go_unseen_with_its_certificate_or_with_the_head(results):
    change(results, removal(4))
    page = certificate(results, 4).rename(results / "aside")
    assert problems(results) == "Record 4 was removed."
    (results / "head.json").unlink()
    assert "head.json is missing" in problems(results)
    page.rename(certificate(results, 3).with_name("A4.html"))
    assert "A4.html' has no record" in problems(results)


def test_a_head_set_back_by_hand_is_not_genuine(results):
    head = results / "head.json"
    head.write_text(head.read_text().replace('"records": 4', '"records": 3'))
    assert "head.json is missing or not genuine" in problems(results)


@pytest.mark.parametrize("hidden", ["record", "record and head", "database"])
def test_testing_on_does_not_cover_up_a_removal(results, hidden):
    change(results, removal(4))
    certificate(results, 4).unlink()
    if hidden != "record":
        (results / ("records.sqlite" if hidden == "database" else "head.json")).unlink()
    with Store(results, create=True) as store:
        store.check_writable()
        store.repair(SETTINGS)
        save(store, "A5")
    assert problems(results).count("found its store changed") == 1


def test_a_station_does_not_vouch_for_a_planted_record(results):
    change(
        results,
        "INSERT INTO bodies SELECT 5, 'x', signer, signature, replace(body, 'A3', 'A9') "
        "FROM bodies WHERE record = 3",
    )
    with Store(results) as store:
        store.repair(SETTINGS)
    assert not list(results.rglob("A9*"))
    assert "not signed by this station" in problems(results)


def test_a_record_from_another_branch_of_the_chain_is_found(results, original, tmp_path):
    other = shutil.copytree(original, tmp_path / "other")
    for folder in (results, other):
        fill(folder, [draft("A5"), draft("A6")])
    swap = "".join(
        f"INSERT INTO {table} SELECT * FROM o.{table} WHERE {key} = 6;" for table, key in TABLES.items()
    )
    change(results, f"ATTACH '{other / 'records.sqlite'}' AS o;" + removal(6) + swap)
    assert "Record 6 does not follow the one before it" in problems(results)
    assert "Record 6 is not the one that the signed head names" in problems(results)


def test_changed_swapped_and_removed_certificates_are_found(results):
    first, second, third, newest = (certificate(results, number) for number in range(1, 5))
    second.write_bytes(first.read_bytes())
    third.write_bytes(third.read_bytes().replace(b">A3<", b">A8<"))
    newest.unlink()
    swapped, changed, removed = verify_store(results).problems
    assert f"{second.name} does not show the stored record 2" in swapped
    assert f"{third.name} is not genuine" in changed
    assert f"{newest.name} was removed" in removed


def test_a_store_signed_anew_fails_against_the_key_that_the_verifier_holds(results):
    assert "do not trust" in problems(results, trusted=[StationKey.generate().public])


def test_a_file_that_is_no_database_is_a_finding(results):
    (results / "records.sqlite").write_bytes(b"nonsense" * 1000)
    assert "not a database" in problems(results)


def test_the_list_of_problems_is_bounded(results):
    fill(results, (draft(f"B{number}") for number in range(130)))
    found = verify_store(results)
    assert (found.records, len(found.problems), found.problems[-1]) == (134, 101, "And 30 more problems.")


def test_a_database_cut_to_nothing_is_found_and_left_as_it_is(results):
    (results / "records.sqlite").write_bytes(b"")
    (results / "records.sqlite-wal").write_bytes(b"the newest records")
    assert "Records 1 to 4 were removed." in verify_store(results).problems
    assert (results / "records.sqlite").read_bytes() == b""
    with Store(results, create=True) as store:
        save(store, "A5", "PASS")
    assert (results / "records.sqlite-wal.orphan").read_bytes() == b"the newest records"
    assert not verify_store(results).ok
