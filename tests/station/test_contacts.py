from rig.settings import Settings
from rig.settings.line import LineSettings
from rig.settings.site import StationSettings
from rig.station.contacts import Contacts
from rig.store import Store, verify_store
from tests.record.samples import save

SETTINGS = Settings(station=StationSettings(name="s1"), line=LineSettings(contact_life=3))


def test_insertions_are_counted_by_socket_over_all_models_since_the_replacement(tmp_path):
    def wear(simulated=False):
        contacts = Contacts(store, SETTINGS, (1, 2), simulated=simulated)
        return [(each.insertions, each.due) for each in contacts.wear.values()]

    def run(verdict="PASS", **fields):
        save(store, "A1", verdict, **{"station": "s1", "slot": 1, **fields})

    with Store(tmp_path, create=True) as store:
        for other in ({}, {"model": "sm132"}, {"slot": 2}, {"simulated": True}, {"station": "s2"}):
            run(**other)
        assert wear() == [(2, False), (1, False)]
        run("ERROR")
        assert wear() == [(3, True), (1, False)]
        Contacts(store, SETTINGS, (1,), simulated=False).renew(1, "maintenance")
        run()
        assert (wear(), wear(simulated=True)) == ([(1, False), (1, False)], [(1, False), (0, False)])
        assert [each.body["by"] for each in store.documents("contacts-replaced")] == ["maintenance"]
    assert verify_store(tmp_path).problems == []
