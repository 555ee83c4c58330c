import pytest

from rig.settings.central import CentralSettings
from rig.store.central import set_up
from tests.store.central.postgres import PASSWORD, Postgres, programs
from tests.support import need


class Factory:
    """One central database, set up, as its administrator and as a station see it."""

    def __init__(self, server, name):
        self.server, self.name = server, name
        self.url = server.url(name, "line")
        self.settings = CentralSettings(url=self.url, interval_s=0.1)

    def sql(self, statement, user="admin"):
        return self.server.sql(self.name, statement, user)

    def back_to_first_schema(self):
        later = ("part_number", "work_order", "release", "instruments", "card")
        self.sql(f"ALTER TABLE rig.records {', '.join(f'DROP {column}' for column in later)}")
        self.sql("DELETE FROM rig.migrations WHERE number > 1")

    def ids(self):
        return sorted(id for (id,) in self.sql("SELECT id FROM rig.records"))


@pytest.fixture(scope="package")
def server():
    need(programs(), "PostgreSQL's server programs")
    with Postgres() as running:
        # As the docs have it: the owner is no superuser.
        running.sql("postgres", f"CREATE ROLE owner LOGIN CREATEROLE PASSWORD '{PASSWORD}'")
        running.sql("postgres", "CREATE DATABASE prepared OWNER owner")
        set_up(running.url("prepared", "owner"))
        for user, role in (("line", "rig_station"), ("grafana", "rig_reader")):
            running.sql("postgres", f"CREATE ROLE {user} LOGIN PASSWORD '{PASSWORD}' IN ROLE {role}")
        yield running


@pytest.fixture
def factory(server, monkeypatch):
    monkeypatch.delenv("RIG_CENTRAL_URL", raising=False)
    name = server.new_database("prepared")
    yield Factory(server, name)
    # Deleting its files takes far longer once they have reached the disk.
    server.sql("postgres", f"DROP DATABASE {name} WITH (FORCE)")
