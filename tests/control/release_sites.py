"""Station folders with a two-test plan, for the tests of releases."""

from dataclasses import replace

from rig.control.releases.install import install
from rig.control.releases.making import Draft
from rig.runner import Job, Unit
from rig.runner.job import start_of
from rig.runner.product import checked_product
from rig.runner.release import held_against, in_force
from rig.settings import Settings
from rig.settings.line import LineSettings
from rig.settings.site import StationSettings
from rig.store import Store
from rig.virtual import VirtualBench
from rig.virtual.kinds import twin_profile_path
from tests.plans import LIMITS, write_plans

MODEL = "sum1356m"
PLAN = "def test_idle(measure):\n    measure('current_idle', 50)\n"
PRODUCT = 'part_number = "DR-200"\nrevision = "A"\nmodule = "sum1356m"\n'
TWINS_PROFILE = twin_profile_path(MODEL).read_text()
REAL_PROFILE = TWINS_PROFILE.replace("simulated = true", "simulated = false")
FIXTURE = VirtualBench(MODEL).fixture


class Site:
    def __init__(self, folder, *, product=False, require=False, trusts=None):
        self.folder, self.results = folder, folder / "results"
        self.plans = write_plans(folder / "testplans", PLAN, f'accepted_by = "test engineer"\n{LIMITS}')
        self.limits = self.plans / "limits" / f"{MODEL}.toml"
        self.profile = folder / "profiles" / f"{MODEL}.toml"
        self.product = self.write("door.toml", PRODUCT) if product else None
        self.store = Store(self.results, create=True)
        self.key = self.results / "keys" / "station.pub"
        station = StationSettings(name=folder.name, release_keys=str(trusts.key) if trusts else "")
        self.settings = Settings(station=station, line=LineSettings(require_release=require))

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def edit(self, path, old, new):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def job(self, **more):
        product = self.product and checked_product(self.product)
        job = Job(MODEL, str(self.folder / "fixture.toml"), results=self.results, settings=self.settings)
        return replace(job, **{"testplans": self.plans, "product": product, **more})

    def release(self, high=None):
        """With another upper limit of the current, if one is given."""
        if high:
            self.limits.write_text(LIMITS.replace("high = 120", f"high = {high}"))
        return Draft.of(self.job()).sign(self.store, "test engineer")

    def install(self, bundle, by="line leader", simulated=False):
        return install(bundle, self.job(), self.store, simulated=simulated, by=by)

    def draft(self, kind="production", **more):
        """The record with which a run would begin."""
        job = self.job(**more)
        start = start_of(job, Unit("A1", kind=kind), FIXTURE, "")
        return held_against(start, job, in_force(self.store, job)).record

    @property
    def runs(self):
        release = in_force(self.store, self.job())
        return release and release.name
