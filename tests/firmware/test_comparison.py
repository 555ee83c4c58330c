import json
import random
from datetime import UTC, datetime
from itertools import pairwise

import pytest

from rig.errors import InputError
from rig.firmware import documents
from rig.firmware.comparison import compare
from rig.firmware.shifts import find_shifts
from rig.firmware.snapshot import CONTENT, Check, Quantity, Snapshot, load_baseline, require_same_world
from rig.firmware.summary import Run, summarise
from rig.modules import Frame, Sm132
from rig.record.record import LimitsUsed, Record, Step


def quantity(values, uncertainty=0.0, kind="reading"):
    spreads = uncertainty if isinstance(uncertainty, list) else [uncertainty] * len(values)
    return Quantity(title="It", unit="ms", kind=kind, values=values, uncertainties=spreads)


def shifted(before, now, name="it", **ignore_below):
    return find_shifts({name: before}, {name: now}, ignore_below)[0].changed


def test_fifty_noisy_quantities_share_one_false_alarm_rate():
    chance = random.Random(1)

    def side():
        return {str(name): quantity([chance.gauss(0, 1) for _ in range(5)]) for name in range(50)}

    sides = [side() for _ in range(101)]
    alarms = [any(each.changed for each in find_shifts(a, b, {})) for a, b in pairwise(sides)]
    assert sum(alarms) <= 1


@pytest.mark.parametrize(
    ("before", "now", "expected"),
    [
        (quantity([400] * 5, 11, "bracket"), quantity([418] * 5, 11, "bracket"), False),
        (quantity([400] * 5, 11, "bracket"), quantity([440] * 5, 11, "bracket"), True),
        (quantity([400] * 5, 11, "bracket"), quantity([360] * 5, 11, "bracket"), True),
        # A stall neither makes a shift nor hides one.
        (quantity([400] * 5, 11, "bracket"), quantity([500] * 5, 111, "bracket"), False),
        (quantity([400] * 5, 11, "bracket"), quantity([440] * 4 + [700], [11] * 4 + [300], "bracket"), True),
        (quantity([20] * 5, 1.5, "fastest"), quantity([20.2, 31, 31, 31, 31], 1.5, "fastest"), False),
        (quantity([20] * 5, 1.5, "fastest"), quantity([25, 25.1, 25.2, 25, 90], 1.5, "fastest"), True),
        (quantity([50, 58, 43, 55, 46], 3), quantity([56, 62, 49, 60, 52], 3), False),
        (quantity([500] * 5), quantity([504] * 5), False),
        (quantity([0] * 5), quantity([0] * 5), False),
    ],
)
def test_a_shift_is_beyond_noise_and_resolution(before, now, expected):
    assert shifted(before, now) is expected


def test_the_settings_say_what_is_too_small_to_report():
    before, now = quantity([20] * 5), quantity([80] * 5)
    assert shifted(before, now)
    assert not shifted(before, now, **{"i*": 61})
    assert not shifted(before, now, "icc_delay_in")
    assert shifted(before, now, "icc_delay_in", icc_delay_in=10)


def snapshot(**checks):
    return Snapshot(
        content=CONTENT,
        model="sm132",
        simulated=True,
        taken_at="2026-01-01",
        records=["a", "b", "c"],
        checks={name: Check(**{"title": name, "limit": "yes", **fields}) for name, fields in checks.items()},
        parts=len(checks),
    )


def test_failures_are_new_known_or_mended():
    good, flaky, bad = {"passed": 5}, {"passed": 4, "failed": 1}, {"failed": 5}
    found = compare(
        snapshot(a=good, b=flaky, c=bad, d=bad, e=good, f=good),
        snapshot(a=flaky, b=bad, c=bad, d=good, e={**good, "limit": "no"}, g=bad),
    )
    assert (list(found.new_failures), list(found.known_failures), list(found.mended)) == (
        ["a", "b", "g"],
        ["c"],
        ["d"],
    )
    assert found.notes == [
        "The limit of “e” was yes, and is now no.",
        "Checked in the baseline, and not now: f.",
        "Checked now, and not in the baseline: g.",
    ]


def runs_of(*talks, measures=()):
    """Each talk is one run's commands, each with its reply and how long that took."""
    framing, runs = Sm132.framing_type(), []
    step = Step(name="s", title="Step", outcome="PASS", duration_s=99, measures=measures)
    for talk in talks:
        rows = []
        for at_s, (command, reply, seconds) in enumerate(talk):
            rows.append([at_s, "uart", "tx", framing.encode(command).hex()])
            if reply:
                data = framing.encode(reply)
                rows += [[at_s, "uart", "rx", data[:2].hex()], [at_s + seconds, "uart", "rx", data[2:].hex()]]
        record = Record(
            id="x", station="s", serial="A", model="sm132", plan="regression", verdict="PASS", simulated=True,
            started_at=datetime.now(UTC), duration_s=1, steps=(step,),
            limits=LimitsUsed(revision="A", sha256=""),
        )  # fmt: skip
        runs.append(Run.read(record, "".join(json.dumps(row) + "\n" for row in rows).encode()))
    return summarise(runs)


def read(block, answer=None, seconds=0.02):
    data = answer or bytes([block]) + random.Random(block).randbytes(16)
    return Frame(0x86, bytes([block])), Frame(0x86, data), seconds


def test_blocks_patterns_and_polls_raise_no_alarm():
    poll = (Frame(0x81), None, 0)
    found = compare(runs_of(*[[poll, read(8)]] * 3), runs_of(*[[poll] * 7 + [read(12), read(13)]] * 3))
    assert (found.changes, found.dialogues_compared) == ([], 1)


def test_a_changed_status_is_shown_decoded():
    before, now = runs_of(*[[read(8, b"N")]] * 3), runs_of(*[[read(9, b"F")]] * 3)
    (change,) = compare(before, now).changes
    assert "status 4E (no tag)” [86 4E], and now with “read block: status 46 (read failed)”" in change.text


def test_a_reply_that_stays_away_or_comes_later_is_reported():
    before = runs_of(*[[read(8)]] * 3)
    assert "no reply" in compare(before, runs_of(*[[(read(8)[0], None, 0)]] * 3)).changes[0].text
    (change,) = compare(before, runs_of(*[[read(8, seconds=0.025)]] * 3)).changes
    assert change.text == "Reply to read block at 19200 baud: 20 ms became 25 ms, +5 ms (+25.0 %)."


def test_a_busy_host_widens_what_a_reply_time_resolves():
    def side(halt_s, *reads_s):
        return runs_of(
            *[[(Frame(0x93), Frame(0x93, b"L"), halt_s), *(read(8, seconds=s) for s in reads_s)]] * 3
        )

    assert compare(side(0.002, 0.02, 0.02, 0.02), side(0.006, 0.02, 0.02, 0.02)).changes
    assert not compare(side(0.002, 0.02, 0.02, 0.02), side(0.006, 0.02, 0.024, 0.026)).changes


def test_replies_that_come_by_chance_are_not_reported():
    steady, refused = [read(8)], [read(8, b"N")]
    assert not compare(runs_of(*[steady] * 3), runs_of(steady, refused, refused)).replies
    at_the_edge = {"measures": ("read_distance",)}
    assert not compare(runs_of(*[steady] * 3, **at_the_edge), runs_of(*[refused] * 3, **at_the_edge)).replies


SAVED = """format = 1
content = "firmware baseline"
model = "sm132"
simulated = true
firmware = "固件 1.3"
taken_at = "2026-01-01 08:00:00+00:00"
records = ["a", "b", "c"]
parts = 3

[checks.startup_time]
title = "Start-up time"
limit = "1500 ms or less"
passed = 3

[quantities.startup_time]
title = "Start-up time"
unit = "ms"
kind = "bracket"
high = 1500.0
values = [604.0, 604.5, 603]
uncertainties = [7.0, 7.0, 7.0]

[[dialogues]]
step = "s"
step_title = "Step"
command = "uart 86 + 1 byte"
words = "read block: block 8"
runs = 3
replies = [{ form = "86 4E", words = "read block: status 4E (no tag)", runs = 3 }]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_baseline_of_format_1_opens_however_it_was_checked_out(tmp_path, encoding):
    path = tmp_path / "baseline.toml"
    path.write_text(SAVED, encoding, newline="\r\n")
    baseline = load_baseline(path, "sm132")
    assert baseline.firmware == "固件 1.3"
    assert len(compare(baseline, runs_of(*[[read(9, b"F")]] * 3)).replies) == 1
    documents.save(path, baseline)
    assert load_baseline(path, "sm132") == baseline
    with pytest.raises(InputError, match="from a simulated bench, and this one is real"):
        require_same_world(baseline, False, path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SAVED.replace("sm132", "ssrfid"), "of the model 'ssrfid', not of sm132"),
        (SAVED.replace("format = 1", "format = 2\nnovelty = 1"), "Upgrade"),
        (SAVED.partition("[[dialogues]]")[0], "is not whole"),
        (SAVED.replace("parts", "<<<<<<< HEAD\nparts"), "merge conflict"),
        (SAVED.replace("604.5, ", ""), "each value needs one uncertainty"),
        (SAVED.replace("604.5", "nan"), "finite number"),
        (SAVED.replace("604.5", "1e300"), "beyond anything"),
        ("[unit]\n", "is no firmware baseline"),
        ("", "is no firmware baseline"),
    ],
    ids=lambda text: text[:30] if len(text) < 40 else "",
)
def test_a_bad_baseline_is_refused_with_its_cause(tmp_path, text, cause):
    (path := tmp_path / "baseline.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_baseline(path, "sm132")
