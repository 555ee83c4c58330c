"""The fixture file's tables, and a user's own dialect file."""

import re

import pytest

from rig.bench.instruments import InstrumentConfig, StageConfig, open_supply
from rig.errors import InputError, StationError
from rig.files import parse_toml
from rig.virtual.instruments import make_supply
from tests.bench.instruments.rack import ADDRESS, Load, Rack
from tests.support import ROOT


def documented_dialect():
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/reference/instruments.md").read_text(), re.DOTALL)
    return next(block for block in blocks if "[commands]" in block)


def located(folder, text, encoding="utf-8"):
    (folder / "acme.toml").write_bytes(text.encode(encoding))
    return InstrumentConfig(kind="supply", address=ADDRESS, dialect="acme.toml").located(folder)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_the_documented_dialect_file_drives_a_supply_that_is_not_built_in(tmp_path, encoding, newline):
    config = located(tmp_path, documented_dialect().replace("\n", newline), encoding)
    rack = Rack(make_supply("hmp4040"))
    rack.device.attach(2, Load(0.05))
    with pytest.raises(StationError, match=r"No `identity` in .*acme\.toml"):
        open_supply(config, 2, rack)
    rack.device.identity = "ACME,PS-200,42,1.0"
    supply = open_supply(config, 2, rack)
    supply.configure(5.0, 300, max_v=5.5)
    supply.output_on()
    reading = supply.read_current()
    assert reading.value == pytest.approx(50, abs=reading.uncertainty)
    assert reading.uncertainty == pytest.approx(2.05, abs=0.01)
    assert not supply.simulated


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("{volts:.3f}", "5", r"commands.set_volts.*must hold \{volts\}"),
        ("{volts:.3f}", "{voltage}", r"\{voltage\} is not known"),
        ("{volts:.3f}", "{volts.real}", "is not known"),
        ("{volts:.3f}", "{volts:d}", "give its decimals"),
        ("{volts:.3f}", "{volts", "braces"),
        ('"OUTP OFF"', '"*RST"', "whole instrument"),
        ('"OUTP OFF"', r'"OUTP OFF\nOUTP ON"', "one line"),
        ('"OUTP OFF"', '"OUTP OFF;*OPC?"', "must not be a query"),
        ('"MEAS:CURR?"', '"MEAS:CURR"', "must be one query"),
        ("select =", "# select =", "does not say which channel"),
        ("measure_current", "measure_curent", "Did you mean `measure_current`"),
        ("ACME,PS-200", "ACME(", "not a regular expression"),
        ("offset_ma = 2", "offset_ma = 0", "offset_ma"),
        ("{ percent = 0.1, offset_ma", "{ up_to_ma = 5, percent = 0.1, offset_ma", "except the last"),
        ("settle_s = 0.6", "settle_s = 0.1", "includes the rise"),
        ("format = 1", "format = 2", "format"),
    ],
)
def test_a_wrong_dialect_file_is_refused_with_file_and_key(tmp_path, right, wrong, message):
    assert right in documented_dialect()
    with pytest.raises(InputError, match=rf"acme\.toml.*{message}"):
        located(tmp_path, documented_dialect().replace(right, wrong))


def test_a_missing_dialect_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml cannot be read"):
        InstrumentConfig(kind="supply", address=ADDRESS, dialect="absent.toml").located(tmp_path)


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("FILL-IN", "placeholder"),
        ("TCPIP0::fill-in-address::5025::SOCKET", "placeholder"),
        ("", "placeholder"),
        ("127.0.0.1", "not an instrument's address"),
        ("/dev/usbtmc0", "USB0::"),
        ("?*::INSTR", "not an instrument's address"),
        ("TCPIP0::127.0.0.1::70000::SOCKET", "no TCP port"),
    ],
)
def test_an_address_must_be_filled_in(tmp_path, address, message):
    with pytest.raises(InputError, match=f"`address`.*{message}"):
        parse_toml(f'kind = "supply"\naddress = "{address}"', InstrumentConfig, tmp_path)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('port = "FILL-IN"\noffset_mm = 120', "placeholder"),
        ('port = "/dev/x"\noffset_mm = 120\nsign = -1', "coordinates end at 0"),
        ('port = "/dev/x"\noffset_mm = 120\nsign = 2', "`sign`"),
        ('port = "/dev/x"\noffset_mm = 120\nnear_mm = 110', "less than `away_mm`"),
        ('port = "/dev/x"\noffset_mm = 120\nmin_mm = 30', "at most `near_mm`"),
    ],
)
def test_a_stage_that_cannot_work_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        parse_toml(lines, StageConfig, tmp_path)
