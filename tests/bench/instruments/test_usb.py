"""The real PyVISA-py and PyUSB on a stand-in for libusb, each time in a process of their own."""

import json
import re
import subprocess
import sys
import tomllib
from contextlib import closing, contextmanager

import pytest
import tomli_w

from rig.bringup.usb import RULE, RULE_FILE
from rig.virtual import Simulator
from rig.virtual.instruments import make_meter, make_supply
from tests.bench.instruments import libusb
from tests.bench.instruments.libusb import KEYBOARD, Bus, Plug, Relayed
from tests.bench.instruments.rack import USB_ADDRESS, Load, on_loopback
from tests.support import ROOT, rig

pytestmark = pytest.mark.slow

PRELUDE = """
import sys
from rig.bench.backends import SystemDevices
from rig.bench.instruments import InstrumentConfig, open_supply
from rig.bringup.usb import explaining_usb
from rig.errors import StationError
config = InstrumentConfig(kind="supply", address=sys.argv[1], timeout_s=0.5)
"""
EXPLAINED = """
for address in sys.argv[1:]:
    config = config.model_copy(update={"address": address})
    try:
        with explaining_usb(config):
            print(open_supply(config, 1, SystemDevices()).identity)
    except StationError as error:
        print(error, "|", error.__cause__)
"""


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    return libusb.build(tmp_path_factory.mktemp("libusb"))


def python(bus, script, *addresses):
    command = [sys.executable, "-c", PRELUDE + script, *(addresses or [USB_ADDRESS])]
    done = subprocess.run(command, env=bus.environment, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


@contextmanager
def supply_moved_to_usb(library, folder, simulator):
    """Writes usb.toml, the simulator's fixture file with a USB address for its supply."""
    document = tomllib.loads(simulator.fixture_path.read_text())
    table = document["instruments"]["psu"]
    with closing(Relayed(table["address"], like=make_supply(simulator.options.supply))) as supply:
        plug = Plug(supply)
        table["address"] = plug.address
        (folder / "usb.toml").write_text(tomli_w.dumps(document))
        with Bus(library, plug) as bus:
            yield bus
        assert supply.violations == []


@pytest.mark.parametrize(
    ("supply", "waivers"),
    [("e36312a", {}), ("spd3303x", {"current_field_*": "The supply is too coarse."})],
)
@pytest.mark.campaign
def test_a_whole_plan_passes_with_the_supply_on_usb(library, tmp_path, supply, waivers):
    with Simulator("sum1356m", supply=supply, waivers=waivers) as simulator:
        with supply_moved_to_usb(library, tmp_path, simulator) as bus:
            arguments = ("--model", "sum1356m", "--serial", "USB1", "--fixture", "usb.toml", "--json")
            done = rig("run", *arguments, env=bus.environment, cwd=tmp_path)
        assert done.returncode == 0, done.stdout + done.stderr
        assert not simulator.abuses()
        assert not simulator.powered(1)
    record = json.loads(done.stdout)
    assert (record["verdict"], bool(record["waivers"])) == ("PASS", bool(waivers))
    assert supply.upper() in record["instruments"][0]["identity"]


def test_a_siglent_answers_our_driver_and_not_a_plain_query(library):
    script = """
supply = open_supply(config, 1, SystemDevices())
supply.configure(5.0, 200, max_v=5.5)
supply.output_on()
print(supply.read_current().value)
supply.close()
import pyvisa
plain = pyvisa.ResourceManager("@py").open_resource(config.address, timeout=100, write_termination="\\n")
try:
    print(plain.query("*IDN?"))
except pyvisa.VisaIOError as error:
    print(error.abbreviation)
"""
    supply = make_supply("spd3303x")
    supply.attach(1, Load(0.05))
    with Bus(library, Plug(supply)) as bus:
        current_ma, plain = python(bus, script)
    assert float(current_ma) == pytest.approx(50, abs=11)
    # A stall of this computer can give the plain query the time that it needs.
    assert (plain, len(supply.violations)) in [("VI_ERROR_TMO", 1), (supply.identity, 0)]


def test_it_gets_over_a_failed_opening_and_a_late_reply(library):
    supply = make_supply()
    supply.late_s = 0.6
    with Bus(library, Plug(supply, capabilities_to_lose=1)) as bus:
        script = (
            "import gc; gc.disable(); open_supply(config, 1, SystemDevices()).configure(5, 200, max_v=5.5)"
        )
        python(bus, script)
    assert supply._channels[1].volts == 5


def test_libusb_starts_only_in_the_worker_that_opens_a_usb_address(library):
    script = """
import os
from rig.bench.instruments import warm_up
warm_up()
open_supply(config.model_copy(update={"address": sys.argv[2]}), 1, SystemDevices())
if os.fork() == 0:
    open_supply(config, 1, SystemDevices())
    print(os.getpid(), flush=True)
    os._exit(0)
os.wait()
"""
    with on_loopback(make_supply()) as network, Bus(library, Plug(make_supply())) as bus:
        (worker,) = python(bus, script, USB_ADDRESS, network)
    assert bus.started_in == [int(worker)]


def test_a_wrong_address_is_answered_with_those_that_are_plugged_in(library):
    keyboard = Plug(None, 0x046D, 0xC31C, interface=KEYBOARD)
    meter = Plug(make_meter("34461a", 0, lambda now: 0), 0x2A8D, 0x1301, "MY1")
    wrong = ("USB0::0xF4EC::0x1430::OTHER::INSTR", "USB0::F4EC::1430::SIM0000001::INSTR")
    with Bus(library, keyboard, Plug(make_supply()), meter) as bus:
        *refused, decimal = python(bus, EXPLAINED, *wrong, "USB0::62700::5168::sim0000001::0::INSTR")
    assert [f"Plugged in: {USB_ADDRESS}, {meter.address}. |" in each for each in refused] == [True, True]
    assert decimal.startswith("Keysight")
    assert not keyboard.opened


@pytest.mark.parametrize(
    ("trouble", "doctor_says", "run_says"),
    [
        ("unplugged", "No instrument is on USB", "it is not on USB"),
        ("no libusb", "sudo apt install libusb-1.0-0", "libusb is not installed"),
        ("claimed", "another program is using it", ""),
    ],
)
def test_each_cause_is_named(library, trouble, doctor_says, run_says):
    plug = Plug(make_supply(), claimed_by="another program")
    with Bus(library, *[plug] * (trouble != "unplugged")) as bus:
        bus.broken = trouble == "no libusb"
        doctor, run = python(bus, EXPLAINED)[0].split("|")
    assert doctor_says in doctor
    assert run_says in run


def test_the_doctor_gives_the_udev_rule_to_a_user_who_may_not_open_the_supply(library, tmp_path):
    simulator = Simulator("ssrfid", without=["stage", "reference"])
    with simulator, supply_moved_to_usb(library, tmp_path, simulator) as bus:
        arguments = ("doctor", "--model", "ssrfid", "--fixture", "usb.toml", "--no-power", "--json")
        said = []
        for bus.plugs[0].permitted in (False, True):
            findings = json.loads(rig(*arguments, env=bus.environment, cwd=tmp_path).stdout)
            said.append(next((each["level"], each["text"]) for each in findings if each["topic"] == "supply"))
    assert said[0][0] == "problem"
    assert f"`{RULE}` into {RULE_FILE}" in said[0][1]
    assert said[1][0] == "ok"


def test_the_manual_gives_the_doctors_rule():
    manual = (ROOT / "docs/reference/instruments.md").read_text()
    assert re.search(rf"echo '{re.escape(RULE)}' \|\s+sudo tee {re.escape(RULE_FILE)}", manual)
