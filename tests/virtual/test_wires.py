"""The bench in a process of its own, through pseudo-terminals and sockets."""

import importlib.util
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import serial

from rig.bench import load_fixture
from rig.errors import InputError, StationError
from rig.json_lines import short_address
from rig.virtual import Simulator, VirtualBench, operator_for
from tests.support import need, rig, rig_command
from tests.virtual.probe import POLLS, sum_frame

pytestmark = pytest.mark.slow

FOUND = bytes.fromhex(sum_frame("20 5A 3C 91 E1"))


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def lines(folder):
    with socket.socket(socket.AF_UNIX) as connection, short_address(folder / "bench.sock") as address:
        connection.settimeout(30)
        connection.connect(address)
        with connection.makefile("rb") as replies:

            def ask(raw=None, **request):
                connection.sendall((raw or json.dumps(request).encode()) + b"\n")
                return json.loads(replies.readline())

            yield ask


@contextmanager
def sim(folder, *arguments):
    command = rig_command("sim", "--dir", folder, *arguments)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.terminate()


def test_the_makers_sdk_drives_the_sm132(tmp_path):
    need(importlib.util.find_spec("pymifare"), "pymifare")
    with sim(tmp_path, "--model", "sm132", "--powered"):
        script = Path(__file__).with_name("sdk_session.py")
        done = subprocess.run(
            [sys.executable, script, tmp_path / "uart"], capture_output=True, text=True, timeout=120
        )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == {
        "uid": "e1913c5a",
        "logins": [False, True, True],
        "block": list(range(16)),
        "values": [10000, 11000, 8500, 8500],
        "stored": [False, True],
        "logs_in_at_38400": True,
    }


def test_rig_sim_serves_its_fixture_until_it_is_ended(tmp_path):
    folder = tmp_path / ("a long name with spaces " * 5).strip()
    with sim(folder, "--model", "sum1356m", "--slots", 2) as process:
        fixture = load_fixture(folder / "fixture.toml")
        assert fixture.slot(1).uart.port == str(folder / "uart")
        port = int(fixture.instruments["psu"].address.split("::")[2])
        with socket.create_connection(("127.0.0.1", port), 30) as supply:
            supply.sendall(b"*IDN?\n")
            assert b"E36312A" in supply.recv(200)
        assert operator_for(fixture, 2).ask("Mount it.", picture="card:s70")
        second = rig("sim", "--model", "sum1356m", "--dir", folder)
        assert (second.returncode, "already runs" in second.stderr) == (2, True)
        process.terminate()
        assert process.wait(30) == 0
    assert sorted(path.name for path in folder.iterdir()) == [".lock", "fixture.toml"]
    assert operator_for(fixture, 1) is None
    assert operator_for(VirtualBench("sm132").fixture, 1) is None


def test_rig_sim_keeps_a_fixture_file_that_is_not_its_own(tmp_path):
    (tmp_path / "fixture.toml").write_text("mine")
    done = rig("sim", "--model", "ssrfid", "--dir", tmp_path)
    assert (done.returncode, "would be lost" in done.stderr) == (2, True)
    assert (tmp_path / "fixture.toml").read_text() == "mine"


def test_rig_sim_lists_what_a_model_can_have():
    listed = rig("sim", "--list", "--model", "ssrfid").stdout
    assert all(name in listed for name in ("antenna_open", "build_purse_bug", "stage_alarm"))
    assert "usb_dead" not in listed


def test_the_hosts_rate_is_read_from_the_terminal():
    with (
        Simulator("ssrfid", powered=True) as bench,
        serial.Serial(str(bench.directory / "uart"), timeout=30) as port,
    ):
        port.write(bytes.fromhex("AB 03 0E 04"))
        assert port.read(3) == bytes.fromhex("AB 02 0E")
        port.baudrate = 14400
        port.write(bytes.fromhex("AB 02 10"))
        assert port.read(3) == bytes.fromhex("AB 02 10")
        port.baudrate = 9600
        port.write(bytes.fromhex("AB 02 10"))
        assert port.read(1) != b"\xab"
        assert not bench.as_shipped()


def test_a_line_read_delivers_all_that_came_due_in_a_stall():
    with Simulator("sum1356m", powered=True) as bench, lines(bench.directory) as ask:
        with serial.Serial(str(bench.directory / "uart"), 19200, timeout=0) as port:
            port.write(bytes.fromhex(POLLS["sum1356m"]))
            ask(op="get", pin=22)
            os.kill(bench.pid, signal.SIGSTOP)
            time.sleep(0.1)
            os.kill(bench.pid, signal.SIGCONT)
            assert ask(op="get", pin=22) == {"level": False}
            assert port.read(100) == FOUND
        assert bench.busy_s() == pytest.approx(0.0123, abs=0.001)


def test_i2c_abuses_and_bad_requests_on_the_socket():
    with Simulator("sum1356m", powered=True) as bench, lines(bench.directory) as ask:
        for nonsense in (
            b"{",
            b"[]",
            b'{"op":"set"}',
            b"\xff",
            b'{"op":"i2c_read","address":80,"count":1e99}',
        ):
            assert "error" in ask(nonsense)
        ask(op="claim", outputs={"27": False, "24": True}, inputs=[22])
        time.sleep(0.25)
        assert ask(op="i2c_write", address=80, data="03200023") == {"ack": True}
        time.sleep(0.02)
        assert ask(op="i2c_read", address=80, count=7) == {"data": FOUND[2:].hex()}
        assert bench.abuses() == []
        ask(op="set", pin=17, level=False)
        assert [abuse.kind for abuse in bench.abuses()] == ["back_powering"]
        assert not bench.powered()


def test_a_supply_with_one_connection_takes_the_next_after_a_stall():
    with Simulator("ssrfid", supply="dp832") as bench:
        address = (
            "127.0.0.1",
            int(load_fixture(bench.fixture_path).instruments["psu"].address.split("::")[2]),
        )
        with socket.create_connection(address, 30) as first:
            first.sendall(b"*IDN?\n")
            assert b"DP832" in first.recv(200)
            os.kill(bench.pid, signal.SIGSTOP)
            first.sendall(b"SYST:LOCAL\n")
        with socket.create_connection(address, 30) as second:
            os.kill(bench.pid, signal.SIGCONT)
            bench.powered()
            time.sleep(0.2)
            second.sendall(b"*IDN?\n")
            assert b"DP832" in second.recv(200)


def test_the_sm132s_link_comes_and_goes_with_its_unit():
    with Simulator("sm132", powered=True) as bench, lines(bench.directory) as ask:
        link = bench.directory / "uart"
        with serial.Serial(str(link), 19200, timeout=30) as port:
            bench.lift()
            assert not link.is_symlink()
            assert ask(op="get", pin=5) == {"level": True}
            with pytest.raises(serial.SerialException):
                port.read(1)
        bench.seat(seed=4)
        eventually(link.exists)
        with pytest.raises(InputError, match="no defect"):
            bench.seat(defects=["gremlins"])
    assert not bench.directory.exists()
    with pytest.raises(StationError, match="does not answer"):
        bench.lift()


def test_a_simulator_ends_with_its_parent():
    script = "import os, rig.virtual as v; print(v.Simulator('ssrfid').__enter__().directory, flush=True)"
    script += "; os._exit(0)"
    folder = Path(subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60).strip())
    assert folder.name.startswith("rig-sim-")
    eventually(lambda: not folder.exists())


def test_a_simulator_outlasts_its_parent_while_a_worker_holds_the_lines():
    script = "import os, rig.virtual as v; print(v.Simulator('ssrfid').__enter__().directory, flush=True)"
    script += "; input(); os._exit(0)"
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as parent:
        folder = Path(parent.stdout.readline().strip())
        with lines(folder) as ask:
            before = ask(op="get", pin=5)
            print(file=parent.stdin, flush=True)
            parent.wait()
            assert [ask(op="get", pin=5) for _ in range(3)] == [before] * 3
    eventually(lambda: not folder.exists())
