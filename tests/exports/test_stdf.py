import pytest
from pystdf.IO import Parser
from Semi_ATE.STDF import utils


def with_pystdf(path):
    found = []

    class Sink:
        def after_send(self, source, data):
            found.append(
                {"is": type(data[0]).__name__.upper(), **dict(zip(data[0].fieldNames, data[1], strict=True))}
            )

    with path.open("rb") as file:
        parser = Parser(inp=file)
        parser.addSink(Sink())
        parser.parse()
    return found


def with_semi_ate(path):
    def plain(record, name):
        value = record.get_value(name)
        return int("".join(value), 2) if record.fields[name]["Type"] == "B*1" and value else value

    records = utils.records_from_file(str(path))
    return [{"is": record.id, **{name: plain(record, name) for name in record.fields}} for record in records]


@pytest.fixture(params=[with_pystdf, with_semi_ate])
def read(request, exported):
    return lambda **fields: request.param(exported("stdf", **fields))


def of(found, kind, *names):
    return [tuple(record[name] for name in names) for record in found if record["is"] == kind]


def test_the_file_is_whole_and_in_order(read, exported):
    found = read()
    kinds = [record["is"] for record in found]
    assert exported("stdf").read_bytes()[:6] == bytes.fromhex("0200000A0204")
    assert kinds[:3] + kinds[-2:] == ["FAR", "MIR", "PIR", "PCR", "MRR"]
    header = of(found, "MIR", "LOT_ID", "PART_TYP", "NODE_NAM", "JOB_NAM", "MODE_COD", "START_T")
    assert header == [("L1", "sum1356m", "MIXED", "end-of-line", "P", 1772438400)]
    assert of(found, "PCR", "HEAD_NUM", "PART_CNT", "RTST_CNT", "ABRT_CNT", "GOOD_CNT") == [(255, 5, 1, 2, 1)]
    assert of(found, "HBR", "HBIN_NUM", "HBIN_CNT") == [(1, 1), (2, 2), (3, 1), (4, 1)]
    assert ("read_distance", 2, 1) in of(found, "TSR", "TEST_NAM", "EXEC_CNT", "FAIL_CNT")


def test_only_a_pass_reads_as_a_good_part(read):
    found = read()
    assert of(found, "PRR", "PART_ID", "PART_FLG", "HARD_BIN", "SITE_NUM", "TEST_T") == [
        ("A1", 0x08, 2, 1, 6000),
        ("A1", 0x01, 1, 2, 6100),
        ("=1+1", 0x1C, 3, 1, 6200),
        ("000123", 0x1C, 4, 1, 6300),
        ("../\\u5e8f<b>", 0x08, 2, 1, 6400),
    ]
    assert (
        dict(of(found, "SBR", "SBIN_NUM", "SBIN_NAM"))[of(found, "PRR", "SOFT_BIN")[0][0]] == "read_distance"
    )


def test_values_and_limits_read_back(read, records):
    found = of(
        read(serial="A1"),
        "PTR",
        "TEST_TXT",
        "RESULT",
        "LO_LIMIT",
        "HI_LIMIT",
        "OPT_FLAG",
        "TEST_FLG",
        "UNITS",
    )
    numeric = [
        one
        for record in records[:2]
        for one in record.measurements
        if one.name not in ("card_uid", "port_switch")
    ]
    for (name, value, low, high, optional, flags, unit), taken in zip(found, numeric, strict=True):
        limits = None if optional & 0x40 else low, None if optional & 0x80 else high
        assert (name, unit, flags) == (taken.name, taken.unit, 0x80 if taken.outcome == "FAIL" else 0)
        assert value == pytest.approx(taken.value, rel=1e-7)
        assert limits == ((value, value) if taken.equals else (taken.low, taken.high))


def test_flags_tell_each_outcome(read):
    found = read(station="line-2")
    assert of(found, "PTR", "TEST_TXT", "TEST_FLG", "PARM_FLG", "UNITS") == [
        ("on_limit", 0x00, 0xC0, "us"),
        ("too_high", 0x80, 0xC8, "mA"),
        ("negative", 0x00, 0xC0, ""),
        ("bound", 0x04, 0xC0, "mm"),
        ("close", 0x40, 0xC0, ""),
        ("waived", 0x52, 0x00, ""),
        ("broken", 0x62, 0xC0, ""),
    ]
    assert of(found, "FTR", "TEST_TXT", "TEST_FLG", "PROG_TXT") == [
        ("switch", 0x80, "true"),
        ("reply", 0x80, "OK"),
    ]


def test_a_test_has_one_number_in_every_file(read):
    numbers = [
        set(of(read(**fields), "PTR", "TEST_TXT", "TEST_NUM")) for fields in ({}, {"station": "line-2"})
    ]
    assert numbers[1] < numbers[0]
    assert len(dict(numbers[0])) == len({number for _, number in numbers[0]}) == len(numbers[0])


def test_simulated_and_empty_files_say_so(read):
    assert of(read(simulated=True), "MIR", "MODE_COD", "USER_TXT") == [("D", "SIMULATED")]
    assert [record["is"] for record in read(serial="none")] == ["FAR", "MIR", "PCR", "MRR"]
