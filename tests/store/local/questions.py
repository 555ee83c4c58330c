"""What either store must answer about one small history. The central store's tests ask it too."""

import math
from datetime import timedelta, timezone

from rig.analysis.summary import Yield, summarise
from rig.store import Selection
from tests.record.samples import START, draft, measurement

PRODUCTION = Selection(simulated=False, kind="production")


def history():
    def run(minute, serial, verdict, value, *, high=30, at_least=False, **fields):
        taken = [
            measurement("current", value, low=10, high=high, unit="mA", at_least=at_least),
            measurement("uid", "0A", equals="0A"),
        ]
        return draft(serial, verdict, seed=minute, measurements=taken, **fields)

    return [
        run(0, "A", "PASS", 20.0, lot="L1", firmware="1\0"),
        run(1, "B", "FAIL", 35.0, lot="L1", slot=2),
        run(2, "C", "ERROR", None),
        run(3, "C", "PASS", 21.0, at_least=True),
        run(4, "D%?'", "FAIL", 5.0, slot=2),
        run(5, "A", "FAIL", 99.0, simulated=True),
        run(6, "R", "PASS", 22.0, kind="reference"),
        run(1440, "B", "PASS", 23.0, high=31),
        run(1441, "B", "INCOMPLETE", None, high=31),
        run(1442, "A", "PASS", 24.0, model="sm132"),
    ]


def ask(archive):
    def serials(**fields):
        return [record.serial for record in archive.records(Selection(**fields))]

    assert archive.count() == 10
    assert serials(serial="D%?'") == ["D%?'"]
    assert serials(serial="%") == serials(serial="a") == serials(serial="\udcff") == []
    assert serials(firmware="1\0") == serials(simulated=True) == ["A"]
    assert serials(lot="L1", slot=2) == ["B"]
    in_china = START.astimezone(timezone(timedelta(hours=8)))
    assert serials(since=in_china + timedelta(minutes=1), until=START + timedelta(minutes=3)) == ["B", "C"]
    newest = list(archive.summaries(newest_first=True, limit=2))
    assert [(one.serial, one.attempt, one.simulated) for one in newest] == [("A", 1, False), ("B", 3, False)]
    assert newest[0].started_at == START + timedelta(minutes=1442)

    assert archive.verdicts(PRODUCTION) == {"PASS": 4, "FAIL": 2, "ERROR": 1, "INCOMPLETE": 1}
    assert archive.causes(PRODUCTION) == [("current", 2)]
    assert archive.choices("model", PRODUCTION) == [("sm132", 1), ("sum1356m", 7)]
    assert archive.choices("lot") == [("L1", 2)]
    products = summarise(archive, PRODUCTION).products
    assert [product.total for product in products] == [Yield(None, 1, 1, 1), Yield(None, 4, 2, 3)]
    assert products[1].by["slot"] == [Yield("1", 2, 2, 2, "line-1"), Yield("2", 2, 0, 1, "line-1")]
    assert archive.runs(Selection(serial="none")) == []
    # B's retest is no first attempt, though its first lies before the period.
    assert serials(first_attempts=True, since=START + timedelta(hours=1)) == ["A"]

    other, runs = archive.runs(PRODUCTION)
    assert (other.model, other.series[0].values) == ("sm132", [24.0])
    assert runs.serial == ["A", "B", "C", "C", "D%?'", "B", "B"]
    assert runs.final == ["PASS", "PASS", "PASS", "PASS", "FAIL", "PASS", "PASS"]
    assert (runs.started_at[0], runs.lot[1], runs.slot[1]) == (START, "L1", 2)
    (series,) = runs.series
    assert (series.name, series.unit, series.low, series.high) == ("current", "mA", 10, 31)
    assert (series.values, series.censored, series.limits_changed) == ([20.0, 35.0, 5.0, 23.0], 1, True)
    assert [math.isnan(value) for value in series.by_run] == [False, False, True, True, False, False, True]
