"""Two running stations and a real central database, driven as their users would."""

import json

import pytest

from tests.station.served import eventually, station
from tests.store.central.conftest import factory, server  # noqa: F401
from tests.support import rig

pytestmark = pytest.mark.slow


def settings(name, url, trusts=""):
    return (
        f'[station]\nname = "{name}"\nrelease_keys = "{trusts}"\n[line]\nrequire_release = true\n'
        f'[central]\nurl = "{url}"\ninterval_s = 0.1\n'
    )


def at(line, *arguments):
    return rig(*arguments, cwd=line.folder)


def release(line):
    done = at(
        line, "release", "--model", "sum1356m", "--testplans", "plans", "--by", "engineer", "--no-proof"
    )
    assert done.returncode == 0, done.stderr


def ship(line, id, serial, *more):
    (line.folder / "box.txt").write_text(serial)
    return at(line, "ship", id, "--serials", "box.txt", "--by", "packer", "--simulated", "--json", *more)


def why_not(line, serial, *more):
    done = ship(line, "S9", serial, *more)
    assert done.returncode == 1, done.stderr
    return json.loads(done.stdout)["refused"][0]["why"]


def test_they_share_a_release_a_hold_and_a_shipment_and_one_goes_on_offline(factory, tmp_path):  # noqa: F811
    key = tmp_path / "one/results/keys/station.pub"
    with (
        station(tmp_path / "one", settings=settings("line-1", factory.url)) as one,
        station(tmp_path / "two", settings=settings("line-2", factory.url, key)) as two,
    ):
        assert (two.status()["state"], "no release" in two.status()["problem"]) == ("fault", True)
        release(one)
        eventually(lambda: one.status()["state"] == two.status()["state"] == "ready")
        first = one.run("A1")["release"]
        assert (two.run("B1")["release"], first["differs"]) == (first, [])

        # The released plan takes its orders from the first station's folder.
        one.order("hold")
        running = two.start("B2")
        one.holding()
        limits = one.folder / "plans/limits/sum1356m.toml"
        limits.write_text(limits.read_text().replace("high = 120", "high = 110"))
        release(one)
        eventually(lambda: "A new release of the plans is waiting." in two.screen())
        one.order("pass")
        assert two.record(running)["release"] == first
        eventually(lambda: "A new release" not in two.screen())
        assert two.run("B3")["release"]["name"].startswith("R2-")

        eventually(lambda: len(factory.ids()) == 4)
        assert (
            at(one, "hold", "--serial", "B2", "--reason", "Dropped", "--by", "QA", "--simulated").returncode
            == 0
        )
        assert ship(one, "S1", "B1").returncode == 0
        assert "shipped already, in S1" in why_not(two, "B1")
        assert at(two, "sync").returncode == 0

        factory.server.sql("postgres", f"ALTER DATABASE {factory.name} ALLOW_CONNECTIONS false")
        eventually(lambda: "Upload paused" in two.screen())
        assert two.run("B4")["verdict"] == "PASS"
        unasked = ship(two, "S2", "B4")
        assert (unasked.returncode, "central database could not be asked" in unasked.stderr) == (3, True)
        assert "Dropped" in why_not(two, "B2", "--offline")
        assert json.loads(ship(two, "S2", "B4", "--offline").stdout)["centre_unasked"]
