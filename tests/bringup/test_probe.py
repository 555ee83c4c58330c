import pytest

from rig.bringup.probe import Probe, Transcript
from rig.errors import InputError
from rig.modules import Sum1356m
from tests.bench.spy import Spied
from tests.support import rig


def test_each_command_reaches_the_bench():
    virtual = Spied()
    with virtual.opened() as bench:
        run = Probe(bench, virtual.reader).run
        assert run("power 4.7") == ""
        assert virtual.order("power", "sps") == [("power", True)]
        for line in ("connect", "on", "move 20", "port i2c", "wait 0.3"):
            run(line)
        assert run("select") == bench.cards.mounted.uid
        assert run("lines") == "seated: yes, icc: yes"
        assert run("read 0").startswith(bench.cards.uid.hex(" ").upper())
        assert len(run("read 4 b B0B1B2B3B4B5").split()) == 16
        assert " mA at 5.0" in run("current") or " mA at 4.99" in run("current")
        for line in ("port uart", "dip 50", "on"):
            run(line)
        assert run("find") == "19200 baud"
        run("isolate")
        run("off")
        assert not virtual.powered()
    assert not virtual.abuses


@pytest.mark.parametrize(
    ("line", "error", "said"),
    [
        ("select", InputError, "Give `on`"),
        ("dip 5", InputError, "Give `on`"),
        ("on 12", InputError, "at most 5"),
        ("on 5V", InputError, "without a unit"),
        ("wait nan", InputError, "not a number"),
        ("move", InputError, "move MM"),
        ("explode", InputError, "help"),
        ("x" * 2000, InputError, "at most 1000"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_or_harmful_command_is_refused(line, error, said):
    virtual = Spied()
    with virtual.opened() as bench, pytest.raises(error, match=said):
        Probe(bench, virtual.reader).run(line)
    assert not virtual.order("uart", "power")


@pytest.mark.parametrize(
    ("state", "line", "said"),
    [
        ("power", "select", "Give `connect`"),
        ("on", "port spi", "port uart"),
        ("on", "read four", "read 4"),
        ("on", "send 2G", "hexadecimal"),
        ("on", "send 22 00 07" + " FF" * 22, "trailer"),
    ],
    ids=lambda value: value[:12],
)
def test_a_powered_unit_gets_nothing_of_a_refused_command(state, line, said):
    virtual = Spied()
    with virtual.opened() as bench:
        run = Probe(bench, virtual.reader).run
        run(state)
        before = virtual.order("uart")
        with pytest.raises(InputError, match=said):
            run(line)
        assert virtual.order("uart") == before


def test_the_transcript_joins_a_reply_and_folds_repeats():
    transcript = Transcript(Sum1356m, lambda: 0.0)
    for kind, data in [("tx", "AABB03200023")] * 3 + [("rx", "AABB0620"), ("rx", "0102030422")]:
        transcript("uart", kind, bytes.fromhex(data))
        transcript("supply", "tx", "MEAS:CURR?")
    sent, received = transcript.take()
    assert sent.endswith("(3 times)")
    assert (
        "AA BB 06 20 01 02 03 04 22  " + Sum1356m.describe(bytes.fromhex("AABB06200102030422"), sent=False)
        in received
    )


@pytest.mark.slow
def test_the_command_takes_a_script_and_ends_with_the_power_off():
    done = rig(
        "probe", "--model", "sum1356m", "--fixture", "virtual", input="\ufeffon  # boot\r\n\r\nsend 20 00\r\n"
    )
    assert done.returncode == 0, done.stderr
    assert "AA BB 03 20 00 23" in done.stdout
    assert [line.split()[2] for line in done.stdout.splitlines() if line[10:].startswith("power")] == [
        "on",
        "off",
    ]


def test_a_mistyped_argument_is_refused_before_the_fixture_is_opened():
    done = rig("probe", "--model", "sum1356m", "--fixture", "virtual", "on", "move", "20")
    assert (done.returncode, done.stdout) == (2, "")
    assert '"move 20"' in done.stderr
