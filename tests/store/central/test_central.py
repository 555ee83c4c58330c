import csv
import json
import os
import re
import traceback

import psycopg
import pytest

from rig.analysis.summary import Yield, summarise
from rig.errors import InputError, RigError
from rig.settings import load_settings
from rig.store import Selection, Store, open_archive, verify_store
from rig.store.central import Uploader, schema, set_up
from rig.store.keys import StationKey, trusted_keys
from rig.store.traces import pack_trace
from tests.record.samples import SETTINGS, draft, fill, save
from tests.store.central.postgres import PASSWORD
from tests.store.local.questions import ask, history
from tests.support import ROOT, rig

pytestmark = pytest.mark.slow

TABLES = ("records", "bodies", "measurements", "layouts", "packed_values", "traces", "documents", "keys")
COLUMNS = """
    SELECT table_name, column_name FROM information_schema.columns
    WHERE table_schema = 'rig' AND is_identity = 'NO'
"""


def upload(factory, results, drafts):
    fill(results, drafts)
    with Store(results) as store:
        store.add_document("lot", "L1", {"state": "open"})
    with Uploader(results, factory.settings) as uploader:
        uploader.upload()


def test_it_answers_as_a_stations_store_does(factory, tmp_path):
    upload(factory, tmp_path, history())
    with open_archive(tmp_path, factory.server.url(factory.name, "grafana")) as central:
        ask(central)
        with open_archive(tmp_path) as local:
            assert list(central.records()) == list(local.records())
            assert central.serials_with("a", 9) == local.serials_with("a", 9) != []
            assert central.serials_with("%", 9) == ["D%?'"]
            assert central.documents("lot", "L1") == local.documents("lot", "L1")


def test_a_retest_at_another_station_is_no_first_attempt(factory, tmp_path):
    upload(factory, tmp_path / "rework", [draft("A1", "PASS", seed=9, station="rework")])
    upload(factory, tmp_path / "line", [draft("A1", "FAIL", seed=1)])
    with open_archive(tmp_path, factory.url) as archive:
        (product,) = summarise(archive, Selection()).products
    assert product.by["station"] == [Yield("line-1", 1, 0, 1)]


def test_a_station_can_add_rows_and_change_none(factory, tmp_path):
    upload(factory, tmp_path, [draft()])
    assert factory.sql("SELECT uploaded_by FROM rig.records") == [("line",)]
    forbidden = [
        *(f"{verb} rig.{table}" for table in (*TABLES, "migrations") for verb in ("DELETE FROM", "TRUNCATE")),
        *(f"UPDATE rig.{table} SET {column} = {column}" for table, column in factory.sql(COLUMNS)),
        "INSERT INTO rig.keys VALUES ('a', 'b', now(), 'another station')",
        "INSERT INTO rig.migrations VALUES (9, 'x')",
        "CREATE TABLE rig.more (a int)",
        "DROP TABLE rig.keys",
    ]
    with psycopg.connect(factory.url, autocommit=True) as connection:
        for statement in forbidden:
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        factory.sql("INSERT INTO rig.keys VALUES ('a', 'b')", "grafana")


def test_what_an_administrator_changes_is_found(factory, tmp_path):
    upload(factory, tmp_path, [draft(f"A{number}", "FAIL") for number in range(1, 6)])
    assert verify_store(tmp_path, trusted_keys(tmp_path), factory.url).problems == []
    assert "do not trust" in verify_store(tmp_path, [StationKey.generate().public], factory.url).problems[0]
    factory.sql(
        "UPDATE rig.records SET verdict = 'PASS' WHERE number = 1;"
        "UPDATE rig.bodies SET body = replace(body, 'FAIL', 'PASS') WHERE record = 2;"
        "UPDATE rig.measurements SET value = 55 WHERE record = 3;"
        "DELETE FROM rig.records WHERE number = 4;"
        "UPDATE rig.records r SET previous = o.sha256 FROM rig.records o WHERE (r.number, o.number) = (5, 3);"
        "UPDATE rig.documents SET body = replace(body, 'open', 'accepted')"
    )
    said = ["(verdict)", "('A2') was changed", "`measurements` differ", "(previous)", "'L1') was changed"]
    problems = verify_store(tmp_path, central=factory.url).problems
    assert [part in problem for part, problem in zip(said, problems, strict=True)] == [True] * 5


def test_migrations_run_once_and_other_schemas_are_refused(factory, tmp_path, monkeypatch):
    admin, known = factory.server.url(factory.name), schema.MIGRATIONS
    with pytest.raises(InputError, match=r"is not set up.*rig sync --setup"):
        open_archive(tmp_path, factory.server.url("postgres"))
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", [*known, "CREATE TABLE later (a int)"])
        with pytest.raises(InputError, match="older schema"):
            open_archive(tmp_path, factory.url)
        assert set_up(admin) == set_up(admin) == len(known) + 1
    for use in (lambda: set_up(admin), lambda: upload(factory, tmp_path, [draft()])):
        with pytest.raises(InputError, match=r"newer release.*Upgrade"):
            use()


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://line:hunter2@{place}",
        "postgresql://line@{place}?password=hunter2",
        "postgresql://line:x@hunter2@{place}",
        "postgresql://line:hunter2/x@{place}",
        "postgresql://line:hunter2%zz@{place}",
        "postgresql://line:hunter2@{place}?sslmode=hunter2",
        "postgresql://line:hunter2@{place}?nonsense=1",
        "postgresql://line:hunter2",
        "postgres:/line:hunter2@{place}",
        "host=127.0.0.1 password=x hunter2",
    ],
)
def test_no_error_holds_the_password(server, tmp_path, form):
    url = form.format(place=server.url("prepared").partition("@")[2])
    with pytest.raises(RigError) as caught:
        open_archive(tmp_path, url)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "text", ['central = "{}"', '[central]\nurl = ["{}"]', '[central]\nuri = "{}"', "[central]\nurl = {}"]
)
def test_no_complaint_about_the_settings_holds_the_password(tmp_path, text):
    path, url = tmp_path / "station.toml", "postgresql://line:hunter2@127.0.0.1/factory"
    path.write_text(text.format(url))
    with pytest.raises(InputError) as caught:
        load_settings(path)
    path.write_text(f'[central]\nurl = "{url}"')
    settings = load_settings(path)
    assert "hunter2" not in f"{caught.value}{settings!r}{settings.model_dump_json()}"


def test_a_station_cannot_set_up_and_is_not_told_that_it_did(factory):
    with pytest.raises(InputError, match="does not own the tables"):
        set_up(factory.url)
    assert set_up(factory.server.url(factory.name, "owner")) == len(schema.MIGRATIONS)


def test_the_commands_from_set_up_to_export(server, tmp_path):
    name = server.new_database()
    with Store(tmp_path / "results", create=True) as store:
        save(store, "A1")
        save(store, "S1", simulated=True, seed=1)
    (tmp_path / "station.toml").write_text(f'[central]\nurl = "{server.url(name, "line")}"')

    def run(*arguments, url=""):
        done = rig(*arguments, cwd=tmp_path, env={**os.environ, "RIG_CENTRAL_URL": url})
        assert done.returncode == 0, done.stderr
        assert PASSWORD not in done.stdout + done.stderr
        return done.stdout

    run("sync", "--setup", url=server.url(name))
    assert json.loads(run("sync", "--json")) == {"records": 2, "documents": 0, "backlog": 0}
    assert not any(PASSWORD.encode() in path.read_bytes() for path in (tmp_path / "results").rglob("*.*"))
    (tmp_path / "results").rename(tmp_path / "elsewhere")
    (page,) = (tmp_path / "elsewhere").rglob("A1_*.html")
    assert run("verify", page, "--central").startswith("GENUINE")
    assert [record["serial"] for record in json.loads(run("history", "--central", "--json"))] == ["A1", "S1"]
    run("verify", "--central")
    run("export", "--central", "--format", "csv", "--output", "out.csv")
    assert {row["serial"] for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines())} == {
        "A1"
    }


def test_the_queries_in_the_docs_run_as_a_reader(factory, tmp_path):
    upload(factory, tmp_path, [draft("A1"), draft("A2", "FAIL", seed=1)])
    queries = re.findall(
        r"```sql\n(-- .*?SELECT.*?)```", (ROOT / "docs/how-to/connect-stations.md").read_text(), re.DOTALL
    )
    assert len(queries) == 3
    for query in queries:
        assert factory.sql(re.sub(r"\$__timeFilter\(.*?\)", "TRUE", query), "grafana")


def test_a_database_of_the_first_release_is_migrated_whole_and_then_takes_products(factory, tmp_path):
    upload(factory, tmp_path, [draft("A1")])
    factory.back_to_first_schema()
    set_up(factory.server.url(factory.name))
    listed = [{"name": "a.txt", "size": 1, "sha256": pack_trace(b"a")[0]}]
    product = draft(
        "A1", product={"part_number": "DR-200", "revision": "C"}, work_order="7", attachments=listed
    )
    with Store(tmp_path) as store:
        store.save(product, b"", SETTINGS, [b"a"])
    with Uploader(tmp_path, factory.settings.model_copy(update={"traces": False})) as uploader:
        uploader.upload()
    with open_archive(tmp_path, factory.url) as central:
        (found,) = central.records(Selection(part_number="DR-200", work_order="7", first_attempts=True))
        assert central.attachment(found, found.attachments[0]) == b"a"
    checked = verify_store(tmp_path, None, factory.url)
    assert (checked.problems, checked.records) == ([], 2)
