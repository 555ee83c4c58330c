"""A whole plan through the unmodified smbus2, gpiod and RPi.GPIO API, against the virtual bench on wires."""

import json
import tomllib
from contextlib import closing

import pytest
import tomli_w

from rig.virtual import Simulator
from tests.bench.backends.kernel import Kernel, VirtualBoard
from tests.bench.backends.test_gpio import lgpio
from tests.support import rig

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("backend", ["gpiod", pytest.param("rpi-gpio", marks=lgpio)])
def test_a_sum1356m_passes_through_the_pi_libraries(backend, preload, tmp_path):
    with Simulator("sum1356m") as simulator:
        document = tomllib.loads(simulator.fixture_path.read_text())
        slot = document["slots"][0]
        board = VirtualBoard(slot["i2c"]["bus"])
        slot["lines"]["backend"], slot["i2c"]["bus"] = backend, 1
        (tmp_path / "pi.toml").write_text(tomli_w.dumps(document))
        with closing(board), Kernel(preload, tmp_path, board) as kernel:
            arguments = ("--model", "sum1356m", "--serial", "PI1", "--fixture", "pi.toml", "--json")
            done = rig("run", *arguments, env=kernel.environment, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert not simulator.abuses()
        assert not simulator.powered(1)

    record = json.loads(done.stdout)
    assert (record["verdict"], record["waivers"]) == ("PASS", [])
    sps, enable = slot["lines"]["sps"]["pin"], slot["lines"]["bus_enable"]["pin"]
    changes = [at for at, *event in kernel.log if event[:2] == ["set", sps]]
    traffic = [at for at, *event in kernel.log if event[0] == "i2c" or event == ["set", enable, False]]
    assert len(changes) >= 6
    assert min(at - change for change in changes for at in traffic if at > change) >= 0.02
    assert max(event[3] for event in kernel.log if event[1:3] == ("i2c", True)) >= 67
    assert bool(kernel.edges) == (backend == "gpiod")
