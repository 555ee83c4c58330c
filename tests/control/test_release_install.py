"""A release travels to another station: as a file, or through the central database."""

import json
import os

import pytest

from rig.control.ledger import share
from rig.control.releases.bundle import Bundle, ReleaseFiles, release_keys
from rig.control.releases.install import install
from rig.control.releases.listing import listing
from rig.errors import InputError, StationError
from rig.runner import content
from rig.station.installing import Installer
from rig.store import open_archive, verify_store
from rig.store.local.backup import back_up
from tests.control.release_sites import MODEL, REAL_PROFILE, TWINS_PROFILE, Site
from tests.store.central.conftest import factory, server  # noqa: F401


@pytest.fixture
def office(tmp_path):
    return Site(tmp_path / "office")


@pytest.fixture
def line(tmp_path, office):
    return Site(tmp_path / "line-1", trusts=office)


def installer_of(site):
    return Installer(site.job(), site.store, simulated=False)


def sent(bundle, site):
    site.store.receive(bundle.documents)
    return bundle


def test_installing_makes_the_station_equal_and_loses_nothing(tmp_path):
    office, line = Site(tmp_path / "office", product=True), Site(tmp_path / "line-1", product=True)
    office.write(f"profiles/{MODEL}.toml", REAL_PROFILE)
    office.write("testplans/tools/flash", "#!/bin/sh\n").chmod(0o755)
    office.write("testplans/notes", "a file here, a folder there")
    office.edit(office.product, '"A"', '"B"')
    file = office.release(high=100).save(office.results)
    old_limits = line.limits.read_text()
    line.write("testplans/notes/test_mine.py", "# mine\n")
    other = line.write("testplans/limits/sm132.toml", "# another model\n")
    file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    kept = line.install(Bundle.read(file))
    assert (line.runs, line.draft().release.differs) == (office.runs, ())
    assert os.access(line.plans / "tools/flash", os.X_OK)
    assert other.exists()
    assert (kept / f"testplans/limits/{MODEL}.toml").read_text() == old_limits
    assert (kept / "testplans/notes/test_mine.py").read_text() == "# mine\n"
    assert '"A"' in (kept / "product.toml").read_text()
    assert verify_store(line.results).problems == []

    back_up(line.results, tmp_path / "backup")
    with open_archive(tmp_path / "backup") as backup:
        Bundle.stored(line.runs, [backup], []).restore(tmp_path / "again")
    assert (tmp_path / f"again/profiles/{MODEL}.toml").read_text() == REAL_PROFILE
    assert (tmp_path / f"again/testplans/limits/{MODEL}.toml").read_text() == office.limits.read_text()


def test_only_a_whole_file_from_a_trusted_key_is_taken(office, line, tmp_path):
    file = office.release().save(office.results)
    Bundle.read(file).require_trusted(release_keys(line.store, line.settings.station))
    with pytest.raises(InputError, match="does not trust the key"):
        Bundle.read(file).require_trusted([line.store.key.public])
    text = file.read_text()
    file.write_text(text.replace("test engineer", "someone else"))
    with pytest.raises(InputError, match="changed after it was signed"):
        Bundle.read(file).require_trusted([office.store.key.public])
    other = json.loads(office.release(high=100).save(office.results).read_text())["documents"]
    mixed = json.dumps({"documents": [json.loads(text)["documents"][0], other[1]]})
    for damaged in (text[:-99], "", "[]", '{"documents": [1, 2]}', mixed):
        file.write_text(damaged)
        with pytest.raises(InputError, match="is no release"):
            Bundle.read(file)


@pytest.mark.parametrize(
    "name",
    ["testplans/../a.py", "/a.py", "testplans//a.py", "a.py", "testplans/limits/sm132.toml", "testplans"],
)
def test_a_name_that_leads_elsewhere_is_refused_even_when_signed(office, name):
    release = office.release().release
    odd = release.model_copy(update={"name": "R2-00000000", "files": content.hashes_of({name: b"x"})})
    ReleaseFiles(at=odd.at, packed={name: ReleaseFiles.pack(b"x")}).add(office.store, odd.name)
    odd.add(office.store, odd.subject)
    with pytest.raises(StationError, match="damaged"):
        Bundle.stored(odd.name, [office.store], [office.store.key.public])


def test_nothing_is_written_through_a_link_or_into_the_package(office, line):
    office.write("testplans/common/helper.py", "A = 1\n")
    bundle = office.release(high=100)
    outside = line.write("elsewhere/helper.py", "A = 2\n")
    (line.plans / "common").symlink_to(outside.parent)
    before = line.limits.read_text()
    with pytest.raises(InputError, match="behind a link"):
        line.install(bundle)
    assert (line.limits.read_text(), line.runs) == (before, None)
    (line.plans / "common").unlink()
    (line.plans / "common").mkdir()
    (line.plans / "common/helper.py").symlink_to(outside)
    line.install(bundle)
    assert (outside.read_text(), line.draft().release.differs) == ("A = 2\n", ())


def test_the_built_in_plans_are_never_replaced(office, line, monkeypatch):
    bundle = office.release(high=100)
    monkeypatch.setattr("rig.control.releases.install.data_folder", lambda name: line.plans)
    with pytest.raises(InputError, match="not installed over the built-in plans"):
        line.install(bundle)


def test_a_release_that_does_not_fit_the_station_is_refused(office, line, tmp_path):
    office.write(f"profiles/{MODEL}.toml", TWINS_PROFILE)
    bundle = office.release()
    with pytest.raises(InputError, match="learnt from a virtual unit"):
        line.install(bundle)
    assert not line.profile.exists()
    door = Site(tmp_path / "door", product=True)
    with pytest.raises(InputError, match="is for sum1356m, and not for DR-200"):
        door.install(bundle)
    maker = Site(tmp_path / "maker", product=True)
    maker.write("plans/limits/a.toml", "")
    maker.edit(maker.product, "module", 'testplans = "plans"\nmodule')
    with pytest.raises(InputError, match="looks for the plans elsewhere"):
        install(maker.release(), door.job(testplans=None), door.store, simulated=False, by="")


def test_an_installation_that_is_cut_off_is_no_release_and_is_finished_later(office, line, monkeypatch):
    line.install(first := office.release())
    office.write("testplans/zz.py", "")
    second = sent(office.release(high=100), line)
    installer, write = installer_of(line), Bundle.write

    def disk_fills(self, name, path):
        if name.endswith("zz.py"):
            raise OSError(28, "No space left on device")
        write(self, name, path)

    with monkeypatch.context() as patch:
        patch.setattr(Bundle, "write", disk_fills)
        installer.look()
    assert "The disk is full" in installer.problem
    assert (line.runs, line.draft().release.differs) == (first.release.name, ("limits",))
    assert installer.look()
    assert (line.runs, line.draft().release.differs, installer.problem) == (second.release.name, (), "")


def test_the_station_installs_the_newest_between_units_and_respects_a_step_back(office, line):
    installer = installer_of(line)
    first, second = office.release(high=100), sent(office.release(high=110), line)
    assert line.runs is None
    with content.in_use(line.plans):
        assert (installer.look(), line.runs, installer.waiting) == (False, None, True)
    assert (installer.look(), line.runs, installer.waiting) == (True, second.release.name, False)
    sent(first, line)
    assert (installer.look(), line.runs) == (False, second.release.name)
    sent(office.release(high=111), line)
    line.install(first)
    assert (installer_of(line).look(), line.runs) == (False, first.release.name)
    fourth = sent(office.release(high=112), line)
    assert (installer.look(), line.runs) == (True, fourth.release.name)


def test_a_higher_number_with_an_earlier_date_is_left_to_a_person(office, line):
    office.release()
    earlier = office.release(high=100)
    own = line.release()
    sent(earlier, line)
    installer = installer_of(line)
    installer.look()
    assert line.runs == own.release.name
    assert "is dated before" in installer.problem


def test_two_stations_share_a_release_through_the_central_database(office, line, tmp_path, factory):  # noqa: F811
    stranger, apart = Site(tmp_path / "stranger"), Site(tmp_path / "apart")

    def sync(*sites):
        assert [share(site.store, factory.settings) for site in sites] == [""] * len(sites)

    name = office.release(high=100).release.name
    sync(office, line, stranger, apart)
    installer = installer_of(line)
    assert installer.look()
    assert (line.runs, line.draft().release.differs) == (name, ())
    assert (installer_of(apart).look(), apart.runs) == (False, None)

    # The central database has the stranger's key, which is no reason to run its code.
    foreign = stranger.release(high=119).release.name
    sync(stranger, line)
    installer.look()
    assert line.runs == name
    assert f"Release {foreign} is not installed" in installer.problem
    with open_archive(tmp_path, factory.url) as centre:
        shown = "\n".join(listing(centre))
        assert Bundle.stored(name, [centre], []).files == Bundle.stored(name, [office.store], []).files
    for site, runs in ((office, name), (line, name), (stranger, foreign)):
        assert f"{site.folder.name} (key {site.store.key.fingerprint[:8]}): {runs}" in shown
    assert verify_store(tmp_path, central=factory.url).problems == []
