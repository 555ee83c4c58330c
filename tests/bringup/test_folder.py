import json
import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from rig.bench import load_fixture
from rig.bringup.coverage import out_of_reach
from rig.bringup.folder import create_station
from rig.errors import InputError
from rig.pages import render
from rig.runner import Job
from rig.settings import load_settings
from rig.virtual import MODELS, Simulator, VirtualBench
from tests.support import rig, rig_command


@pytest.mark.parametrize("model", MODELS)
def test_the_folder_is_complete_and_refused_until_filled_in(tmp_path, model):
    create_station(tmp_path, model)
    for each in MODELS:
        assert Job(each, testplans=tmp_path / "testplans").limits() == Job(each).limits()
    assert list((tmp_path / "testplans").glob("test_*.py"))
    assert load_settings(None, str(tmp_path / "fixture.toml")).station.templates == ""
    assert not (tmp_path / "reports").exists()
    assert (tmp_path / f"pi-{model}.svg").exists()
    with pytest.raises(InputError, match="placeholder"):
        load_fixture(tmp_path / "fixture.toml")


def test_nothing_is_overwritten_and_what_is_missing_comes_back(tmp_path):
    create_station(tmp_path, "sum1356m")
    (tmp_path / "fixture.toml").write_text("mine")
    (tmp_path / "station.toml").unlink()
    written, kept = create_station(tmp_path, "sum1356m", minimal=True)
    assert (written, (tmp_path / "fixture.toml").read_text()) == ([tmp_path / "station.toml"], "mine")
    assert tmp_path / "fixture.toml" in kept


def certificate_in(folder):
    return render("certificate.html", templates=load_settings(folder / "station.toml").station.templates)


def test_templates_that_come_with_a_new_folder_are_used(tmp_path):
    said = rig("init", tmp_path, "--templates").stdout
    assert ("FILL-IN" in said, "put this line" in said) == (True, False)
    assert "{% block" in (tmp_path / "reports/certificate.html").read_text()
    (tmp_path / "reports/certificate.html").write_text("mine")
    assert certificate_in(tmp_path) == "mine"

    (tmp_path / "station.toml").unlink()
    create_station(tmp_path, "sum1356m")
    assert certificate_in(tmp_path) == "mine"


def test_templates_that_come_later_are_used_with_the_line_that_is_printed(tmp_path):
    create_station(tmp_path, "sum1356m")
    settings = tmp_path / "station.toml"
    before = settings.read_text()
    said = rig("init", tmp_path, "--templates").stdout
    assert (settings.read_text(), "FILL-IN" in said) == (before, False)
    line = re.search(r"put this line under \[station\] in .*station\.toml: (.*)", said)[1]
    settings.write_text(before.replace("[station]\n", f"[station]\n{line}\n"))
    (tmp_path / "reports/certificate.html").write_text("mine")
    assert certificate_in(tmp_path) == "mine"


def test_a_bad_model_or_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="sum1356m"):
        create_station(tmp_path / "new", "../x")
    assert not (tmp_path / "new").exists()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        create_station(tmp_path / "file", "sum1356m")


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "options",
    [{"minimal": True}, {"without": ["supply", "meter", "icc", "stage"]}],
    ids=["minimal", "partial"],
)
def test_the_waivers_written_are_all_that_a_fixture_needs(virtual_line, model, options):
    waivers = out_of_reach(VirtualBench(model, **options).fixture.slot(1), Job(model).limits().file.limits)
    trial = virtual_line.run(model=model, waivers=waivers, **options)
    assert (trial.record.verdict, trial.record.reasons, trial.abuses) == ("PASS", (), ())
    assert trial.record.waivers


def attended(hands, folder, *arguments):
    """Run the command, doing what each prompt on the terminal says and pressing Enter."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with (
        subprocess.Popen(rig_command(*arguments), cwd=folder, **pipes) as process,
        ThreadPoolExecutor() as pool,
    ):
        output, shown, answered = pool.submit(process.stdout.read), b"", 0
        while more := process.stderr.read1():
            shown += more
            for prompt in shown.decode(errors="replace").split("[Enter")[answered:-1]:
                power, gap = (
                    re.search(r"power (on|off)\.\s*$", prompt),
                    re.search(r"([\d.]+) mm[^\d]*$", prompt),
                )
                assert hands.ask(prompt, picture=f"power:{power[1]}" if power else f"gap:{gap[1]}")
                os.write(process.stdin.fileno(), b"\n")
                answered += 1
        assert process.wait() == 0, shown.decode()
        return output.result()


@pytest.mark.slow
def test_a_minimal_station_gets_from_init_to_a_certificate(tmp_path):
    shop = tmp_path / "shop"
    assert rig("init", shop, "--minimal").returncode == 0
    fixture = shop / "fixture.toml"
    fixture.write_text(fixture.read_text().replace("/dev/serial/by-path/FILL-IN", "../sim/uart"))
    station = ("--model", "sum1356m", "--fixture", "fixture.toml")
    with Simulator("sum1356m", tmp_path / "sim", minimal=True, blank_cards=True) as simulator:
        attended(simulator.operator(), shop, "card", "prepare", *station)
        run = ("run", *station, "--serial", "M1", "--json")
        record = json.loads(attended(simulator.operator(), shop, *run))
        assert not simulator.powered()
    page = (shop / record["certificate"]).read_text()
    assert (record["simulated"], "SIMULATED" in page) == (True, True)
    assert "reduced coverage" in page.lower()
    assert "The fixture has no remote supply" in page
