"""STDF V4: one file, a part for each run. Its values are 32-bit floats, so verdicts are in the flags."""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import BinaryIO

from rig.exports.stdf_records import pack
from rig.exports.wording import as_text, is_numeric, number, reasons
from rig.record.cases import with_cases
from rig.record.record import Measurement, Outcome, Record, Verdict
from rig.record.sweeps import at_point, points_of
from rig.record.wording import place_text
from rig.store import Archive, Group, Selection
from rig.version import __version__

MIXED = "MIXED"

_HEAD, _ALL_HEADS, _UNKNOWN = 1, 255, 2**32 - 1
_HARD_BINS = {Verdict.PASS: 1, Verdict.FAIL: 2, Verdict.ERROR: 3, Verdict.INCOMPLETE: 4}
# An unjudged part is "abnormal end, no verdict". The standard then ignores the failed bit, but we set it
# for the programs that look at no other.
_PART_FLAGS = {Verdict.PASS: 0x00, Verdict.FAIL: 0x08, Verdict.ERROR: 0x1C, Verdict.INCOMPLETE: 0x1C}
_RETEST = 0x01
_TEST_FLAGS = {
    Outcome.PASS: 0x00,
    Outcome.FAIL: 0x80,
    Outcome.UNDECIDED: 0x40,
    Outcome.ERROR: 0x60,
    Outcome.NOT_RUN: 0x50,
    Outcome.WAIVED: 0x50,
    Outcome.RECORDED: 0x40,
}
_NO_VALUE, _UNRELIABLE, _NOT_EXECUTED = 0x02, 0x04, 0x10
_INCLUSIVE, _ABOVE, _BELOW = 0xC0, 0x08, 0x10
_NO_SPEC_LIMITS, _NO_LOW, _NO_HIGH = 0x0E, 0x40, 0x80
_NO_STATISTICS = (0xFF, 0, 0, 0, 0, 0)


def shared_fields(archive: Archive, selection: Selection) -> dict[str, str]:
    """For the header. Each field is the value that all runs share, empty, or MIXED."""
    total, fields = archive.count(selection), dict[str, str]()
    groups: tuple[Group, ...] = ("model", "part_number", "plan", "station", "lot")
    for group in groups:
        found = archive.choices(group, selection)
        fields[group] = "" if not found else found[0][0] if found[0][1] >= total else MIXED
    return fields


def write_stdf(records: Iterable[Record], file: BinaryIO, shared: Mapping[str, str]) -> int:
    rest = iter(records)
    first = next(rest, None)
    lot = _Lot()
    file.write(pack("FAR", 2, 4) + _header(first, shared))
    for record in chain([first] if first else [], rest):
        file.write(lot.part(record))
    file.write(lot.summary())
    return lot.verdicts.total()


def _header(first: Record | None, shared: Mapping[str, str]) -> bytes:
    start = _seconds(first.started_at.timestamp()) if first else 0
    simulated, reference = bool(first and first.simulated), bool(first and first.kind == "reference")
    return pack(
        "MIR",
        *(start, start, 1, b"D" if simulated else b"Q" if reference else b"P", b" ", b" ", 65535, b" "),
        *(
            shared["lot"],
            shared.get("part_number") or shared["model"],
            shared["station"],
            "rfid-rig",
            shared["plan"],
        ),
        *("", "", "", "rfid-rig", __version__, "", "", "SIMULATED" if simulated else ""),
    )


class _Numbers(dict[str, int]):
    """Gives each name a number from its checksum, so that a name has the same number in every file."""

    def __init__(self, first: int, count: int) -> None:
        self._first, self._count = first, count
        self._used: set[int] = set()

    def __missing__(self, name: str) -> int:
        wanted = zlib.crc32(name.encode())
        candidates = (self._first + (wanted + step) % self._count for step in range(self._count))
        self[name] = next((one for one in candidates if one not in self._used), self._first)
        self._used.add(self[name])
        return self[name]


class _Lot:
    def __init__(self) -> None:
        self.verdicts = Counter[Verdict]()
        self._test_numbers = _Numbers(1, 2**31 - 1)
        self._cause_bins = _Numbers(100, 32_000)
        self._soft_bins = Counter[tuple[int, str]]()
        self._tests: dict[int, Measurement] = {}
        self._executed = Counter[int]()
        self._failed = Counter[int]()
        self._retests = 0
        self._finished = 0

    def part(self, record: Record) -> bytes:
        site = min(record.slot, 255)
        listed = list(_listed(record))
        tests = [
            self._test(f"{record.part_number or record.model}/{key}", site, taken) for key, taken in listed
        ]
        executed = min(sum(not _TEST_FLAGS[taken.outcome] & _NOT_EXECUTED for _, taken in listed), 65535)
        soft_bin = _HARD_BINS[record.verdict], record.verdict.value
        if record.verdict is Verdict.FAIL and record.reasons and record.reasons[0].check:
            soft_bin = self._cause_bins[record.reasons[0].check], record.reasons[0].check
        self.verdicts[record.verdict] += 1
        self._soft_bins[soft_bin] += 1
        self._retests += record.attempt > 1
        self._finished = max(self._finished, _seconds(record.started_at.timestamp() + record.duration_s))
        flags = _PART_FLAGS[record.verdict] | (_RETEST if record.attempt > 1 else 0)
        result = pack(
            "PRR",
            *(_HEAD, site, flags, executed, _HARD_BINS[record.verdict], soft_bin[0], -32768, -32768),
            *(_seconds(record.duration_s * 1000 + 0.5), record.serial),
            *(f"{record.id} {record.model} {record.plan} {record.station}", ""),
        )
        return b"".join(
            [pack("PIR", _HEAD, site), *tests, *(pack("DTR", why) for why in reasons(record)), result]
        )

    def summary(self) -> bytes:
        written = []
        for test, taken in self._tests.items():
            identity = _ALL_HEADS, 0, b"P" if is_numeric(taken) else b"F", test
            runs, names = (self._executed[test], self._failed[test], 0), (taken.name, "", taken.title)
            written.append(pack("TSR", *identity, *runs, *names, *_NO_STATISTICS))
        hard_bins = {(_HARD_BINS[verdict], verdict.value): count for verdict, count in self.verdicts.items()}
        for kind, bins in (("HBR", hard_bins), ("SBR", self._soft_bins)):
            for (bin, name), count in sorted(bins.items()):
                judged = b"P" if bin == 1 else b" " if bin in (3, 4) else b"F"
                written.append(pack(kind, _ALL_HEADS, 0, bin, count, judged, name))
        unjudged = self.verdicts[Verdict.ERROR] + self.verdicts[Verdict.INCOMPLETE]
        counts = self.verdicts.total(), self._retests, unjudged, self.verdicts[Verdict.PASS], _UNKNOWN
        return b"".join(
            [*written, pack("PCR", _ALL_HEADS, 0, *counts), pack("MRR", self._finished, b" ", "", "")]
        )

    def _test(self, key: str, site: int, taken: Measurement) -> bytes:
        test, flags = self._test_numbers[key], _TEST_FLAGS[taken.outcome]
        self._tests.setdefault(test, taken)
        self._executed[test] += not flags & _NOT_EXECUTED
        self._failed[test] += taken.outcome is Outcome.FAIL
        if is_numeric(taken):
            return _parametric(test, site, flags, taken)
        return pack(
            "FTR",
            *(test, _HEAD, site, flags, 0xFF, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, "", "", ""),
            *(taken.name, "", as_text(taken.equals), as_text(taken.value), 255, 0),
        )


def _listed(record: Record) -> Iterator[tuple[str, Measurement]]:
    """The tests of a part, each with the key of its test number.

    Each point of a sweep is a test, since an MPR has no room for a point's own limits, outcome or x.
    """
    for taken in with_cases(record.measurements):
        yield taken.name, at_point(taken, taken.x)
        points = points_of(taken)
        ranks = {x: rank for rank, x in enumerate(sorted({point.x or 0.0 for point in points}), 1)}
        for point in points:
            named = point.model_copy(update={"name": f"{taken.name} @ {place_text(point)}"})
            yield f"{taken.name}#{ranks[point.x or 0.0]}", named


def _parametric(test: int, site: int, flags: int, taken: Measurement) -> bytes:
    value, exact = number(taken.value), number(taken.equals)
    low, high = (taken.low, taken.high) if exact is None else (exact, exact)
    # "At least" is a bound and no value: the flag keeps it out of a yield tool's statistics.
    flags |= _NO_VALUE if value is None else _UNRELIABLE if taken.at_least else 0
    limits = 0 if flags & _NOT_EXECUTED else _INCLUSIVE
    if value is not None and taken.outcome is Outcome.FAIL:
        limits |= (
            _ABOVE if high is not None and value > high else _BELOW if low is not None and value < low else 0
        )
    optional = _NO_SPEC_LIMITS | (_NO_LOW if low is None else 0) | (_NO_HIGH if high is None else 0)
    return pack(
        "PTR",
        *(test, _HEAD, site, flags, limits, value or 0, taken.name, "", optional, 0, 0, 0),
        *(low or 0, high or 0, taken.unit, "", "", "", 0, 0),
    )


def _seconds(value: float) -> int:
    return min(max(int(value), 0), _UNKNOWN)
