"""A store with sample runs, and `rig ship` on it without a new process."""

import json
import sqlite3
from contextlib import closing

from typer.testing import CliRunner

from rig.cli.ship import app
from rig.control.documents import Shipment
from rig.store import Store
from tests.record.samples import START, save

PRODUCT = {"part_number": "DR-200", "revision": "C", "plan": "door"}
RELEASE = {"name": "sum1356m-2", "by": "test engineer", "at": START}
WAIVER = {"name": "read_distance", "title": "Read distance", "reason": "The fixture has no stage"}


class Dock:
    def __init__(self, results, *options):
        self.results, self.options = results, ["--results", str(results), *options]
        self.store = Store(results, create=True)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.store.close()

    def test(self, serial, verdict="PASS", **fields):
        return save(self.store, serial, verdict, **fields)

    def ship(self, id, *lines, options=(), scans=None):
        arguments = [id, "--by", "packer", "--json", *self.options, *map(str, options)]
        if lines:
            listed = self.results.with_suffix(".txt")
            listed.write_text("\n".join(lines))
            arguments += ["--serials", str(listed)]
        return CliRunner().invoke(app, arguments, input=scans, catch_exceptions=False)

    def shipped(self, *arguments, **options):
        done = self.ship(*arguments, **options)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    def refused(self, *arguments, **options):
        """Why, by serial number. It also checks that nothing is left of the attempt."""
        before = self.traces()
        done = self.ship(*arguments, **options)
        assert (done.exit_code, self.traces()) == (1, before), done.output
        return {each["serial"]: each["why"] for each in json.loads(done.stdout)["refused"]}

    def traces(self):
        """Its shipments, and the files that were written for any."""
        patterns = "shipments", "shipments/*", "conformance/*", ".packing*"
        return Shipment.all(self.store), {path for each in patterns for path in self.results.glob(each)}


def edit_store(dock, statement):
    with closing(sqlite3.connect(dock.results / "records.sqlite")) as database, database:
        database.execute(statement)
