"""A station's store with sample records, and the commands run on it within the test's process."""

import importlib
import json
from datetime import UTC, datetime

from typer.testing import CliRunner

from rig.control.documents import Shipment, ShippedUnit
from rig.control.ledger import Ledger
from rig.control.life import life_of
from rig.control.repairs import enter_repair
from rig.settings.site import StationSettings
from rig.store import Store
from tests.record.samples import TRACE, draft


def supply(number):
    return [{"role": "supply", "name": "psu", "identity": f"Keysight Technologies,E36312A,{number},2.1.0"}]


class Floor:
    def __init__(self, folder, name="line-1", url=""):
        self.name, self.results, self.settings = name, folder / "results", folder / "station.toml"
        self.store = Store(self.results, create=True)
        self.settings.write_text(f'[station]\nname = "{name}"\n[central]\nurl = "{url}"\n')

    def test(self, serial, verdict="PASS", **fields):
        fields = {"station": self.name, "started_at": datetime.now(UTC), **fields}
        return self.store.save(draft(serial, verdict, **fields), TRACE, StationSettings(name=self.name))

    def life(self, serial, simulated=False):
        return life_of(Ledger(self.store), serial, simulated)

    def repair(self, serial, action="Resoldered", **fields):
        fields = {"by": "repairer", "cause": "Dry joint", "action": action, **fields}
        return enter_repair(self.store, self.name, self.life(serial), **fields)

    def sign_shipment(self, id, *records):
        units = [ShippedUnit(serial=each.serial, model=each.model, record=each.id) for each in records]
        Shipment.now(self.store, self.name, id=id, token=id, simulated=False, units=units).add(self.store, id)

    def rig(self, command, *arguments, input=None):
        """An error of ours is raised. Other exit codes are in the result."""
        places = ["--results", self.results] * (command != "badge") + ["--settings", self.settings]
        app = importlib.import_module(f"rig.cli.{command}").app
        return CliRunner().invoke(app, list(map(str, [*arguments, *places])), input, catch_exceptions=False)

    def json(self, command, *arguments, **options):
        return json.loads(self.rig(command, *arguments, "--json", **options).stdout)

    def hold(self, *arguments, **options):
        return self.json("hold", "--reason", "Suspect", "--by", "quality", *arguments, **options)
