"""The real PyVISA link on loopback, and the broker with its real threads and socket."""

import re
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from rig.bench.instruments import InstrumentBroker, InstrumentConfig, open_supply
from rig.bench.instruments.visa import VisaLink
from rig.errors import StationError
from rig.pages.language import translate
from rig.virtual.instruments import make_supply
from tests.bench.instruments.rack import ADDRESS, Load, Rack, RealTime, on_loopback


@pytest.mark.slow
def test_a_supply_through_pyvisa_outlives_a_late_reply_and_a_hang_up():
    device = make_supply()
    device.attach(1, Load(0.012))
    with on_loopback(device) as address:
        supply = open_supply(InstrumentConfig(kind="supply", address=address, timeout_s=0.6), 1, RealTime())
        supply.configure(5.0, 300, max_v=5.5)
        supply.output_on()
        device.late_s = 0.7
        assert supply.read_volts().value == pytest.approx(5.0, abs=0.01)
        assert supply.read_current().value == pytest.approx(12, abs=0.11)
        device.hung_up = True
        with pytest.raises(StationError, match="The supply at TCPIP0"):
            supply.output_off()
        supply.close()


@pytest.fixture
def peer():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        link = VisaLink(f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET")
        with listener.accept()[0] as connection:
            yield link, connection
        link.close()


def test_the_link_sends_at_once_and_takes_either_line_end(peer):
    link, connection = peer
    ours = link._resource.visalib.sessions[link._resource.session].interface
    assert ours.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    link.write("VOLT?")
    assert connection.recv(99) == b"VOLT?\n"
    connection.sendall(b"5.0\r\n\xff1\n")
    assert [link.read(5), link.read(5), link.read(0.01)] == ["5.0", "\ufffd1", None]


def test_half_a_number_is_no_reply(peer):
    link, connection = peer
    connection.sendall(b"+5.0")
    assert link.read(0.05) is None


def test_an_endless_reply_is_cut_off(peer):
    link, connection = peer
    connection.sendall(b"1" * 10_000)
    with pytest.raises(StationError, match="more than 4096 bytes"):
        link.read(5)


def test_a_refused_port_is_a_station_error():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        config = InstrumentConfig(
            kind="supply", address=f"TCPIP0::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"
        )
        with pytest.raises(StationError, match="refused"):
            open_supply(config, 1, RealTime())


def test_warming_up_leaves_a_process_fit_to_fork():
    script = (
        "import os, sys; from rig.bench.instruments import warm_up; warm_up(); "
        "print('pyvisa_py.tcpip' in sys.modules, len(os.listdir('/proc/self/task')), 'numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        "True",
        "1",
        "False",
    ]


CONFIG = InstrumentConfig(kind="supply", address=ADDRESS)


@pytest.fixture
def shared():
    """An HMP4040, which has one connection and one selected channel. Its time passes only in the broker."""
    rack = Rack(make_supply("hmp4040"))
    for channel in rack.device.channels:
        rack.device.attach(channel, Load(channel * 0.02))
    with InstrumentBroker([CONFIG], rack) as broker:
        yield rack, broker
    assert not broker.path.parent.exists()


def worker(broker, channel, devices=None):
    supply = open_supply(CONFIG, channel, devices or Rack(None), None, broker.path)
    supply.configure(4.5 + channel / 10, 300, max_v=5.5)
    supply.output_on()
    return supply


def test_four_slots_share_one_connection_and_never_get_each_others_channel(shared):
    rack, broker = shared

    def slot(channel):
        supply = worker(broker, channel)
        for _ in range(30):
            supply.check()
        readings = [supply.read_current().value for _ in range(30)]
        supply.close()
        return readings

    with ThreadPoolExecutor(4) as pool:
        for channel, readings in enumerate(pool.map(slot, (1, 2, 3, 4)), 1):
            assert readings == pytest.approx([channel * 20] * 30, abs=2.1)
    assert rack.opened == 1


def test_one_slots_settling_holds_up_no_other(shared):
    _, broker = shared
    settling, go_on = threading.Event(), threading.Event()
    own_time = Rack(None)
    own_time.sleep = lambda seconds: settling.set() or go_on.wait(30)
    first, second = worker(broker, 1, own_time), worker(broker, 2)
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(first.read_current)
        assert settling.wait(30)
        second.check()
        assert not reading.done()
        go_on.set()
        assert reading.result().unit == "mA"
    first.close()
    second.close()


def test_a_dead_workers_request_is_not_carried_out(shared):
    rack, broker = shared
    supply = worker(broker, 1)
    supply.output_off()
    output_on = (
        f'{{"address": "{ADDRESS}", "identity": "{supply.identity}", "pause_s": 0, "steps": [["OUTP ON"]]}}\n'
    ).encode()
    for request in (output_on, output_on[:30], b"[]\n"):
        with broker._sessions[ADDRESS][0], socket.socket(socket.AF_UNIX) as killed:
            killed.connect(str(broker.path))
            killed.sendall(request)
        supply.check()
    with socket.socket(socket.AF_UNIX) as alive:
        alive.connect(str(broker.path))
        assert not rack.device.is_on(1)
        alive.sendall(output_on)
        assert b"replies" in alive.recv(99)
    assert rack.device.is_on(1)
    supply.close()


def test_the_broker_outlives_the_instrument_going_away(shared):
    rack, broker = shared
    supply = worker(broker, 1)
    rack.device.hung_up = True
    with pytest.raises(StationError, match=r"The supply at .*refused"):
        supply.check()
    rack.device.hung_up = False
    supply.output_off()
    assert not rack.device.is_on(1)
    supply.close()


def test_a_fault_that_crosses_the_brokers_socket_can_still_be_translated(shared):
    rack, broker = shared
    supply = worker(broker, 1)
    rack.device.silent = True
    with pytest.raises(StationError, match=r"The supply at \S+ did not answer .+ in 1.5 s. The") as raised:
        supply.check()
    chinese = translate(str(raised.value), "zh")
    assert re.findall("[a-z]{2,}", chinese) == ["rig", "doctor"]
    supply.close()


def test_a_worker_whose_supervisor_has_gone_gets_a_station_error():
    with InstrumentBroker([CONFIG], Rack(make_supply())) as broker:
        supply = worker(broker, 1)
        with pytest.raises(StationError, match="was not in the fixture file"):
            open_supply(InstrumentConfig(kind="supply", address="/dev/new"), 1, Rack(None), None, broker.path)
    for _ in range(2):
        with pytest.raises(StationError, match="The supervisor"):
            supply.check()
