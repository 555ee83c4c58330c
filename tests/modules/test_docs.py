"""The examples of the manual, run as a user would: in processes of their own, against `rig sim`."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import pytest

from rig.errors import InputError
from rig.modules import Feature, Sm132, Ssrfid, Sum1356m, driver_for, models
from tests.support import ROOT, rig, rig_command

DRIVERS = (Sum1356m, Sm132, Ssrfid)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@contextmanager
def sim(model, folder, *options):
    command = rig_command("sim", "--model", model, "--dir", folder, *options)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.strip() == "ready" for line in process.stdout)
            yield
        finally:
            process.terminate()


def install(folder, source, entry_points):
    """What pip leaves of a package of one file."""
    (folder / "acme_rig.py").write_text(source)
    info = folder / "acme_rig-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-rig\nVersion: 1.0\n")
    lines = [f"{name} = {value}\n" for name, value in entry_points.items()]
    (info / "entry_points.txt").write_text("[rig.modules]\n" + "".join(lines))


def install_example(folder):
    project = tomllib.loads(blocks("how-to/add-a-module.md", "toml")[0])["project"]
    install(folder, blocks("how-to/add-a-module.md", "python")[0], project["entry-points"]["rig.modules"])
    return {**os.environ, "PYTHONPATH": str(folder)}


@pytest.mark.slow
@pytest.mark.parametrize("model", [*(driver.model for driver in DRIVERS), "acme1"])
def test_the_library_example_needs_only_a_serial_port(model, tmp_path):
    environment = install_example(tmp_path)
    with sim(model.replace("acme1", "sum1356m"), tmp_path, "--powered"):
        command = [
            sys.executable,
            "-c",
            blocks("reference/library.md", "python")[0],
            model,
            tmp_path / "uart",
        ]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    assert done.returncode == 0, done.stderr
    for line in ("Block 8 holds b'sixteen bytes...'", "Balance -30", "Refused: ", "Link errors: 0"):
        assert line in done.stdout


@pytest.mark.slow
def test_the_example_module_passes_the_plans(tmp_path):
    limits = blocks("how-to/add-a-module.md", "toml")[1]
    environment = install_example(tmp_path)
    shutil.copytree(ROOT / "testplans", tmp_path / "plans")
    (tmp_path / "plans/limits/acme1.toml").write_text(limits)
    arguments = blocks("how-to/add-a-module.md", "sh")[0].splitlines()[1].split()[1:]
    with sim("sum1356m", tmp_path / "sim"):
        done = rig(*arguments, "--json", cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    record = json.loads(done.stdout)
    assert (record["model"], record["verdict"]) == ("acme1", "PASS")
    assert {each["name"] for each in record["measurements"]} == set(tomllib.loads(limits)["limits"])


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import no_such_package", "cannot be loaded: ModuleNotFoundError"),
        ("Acme1 = 3", "must be a subclass"),
        ("from rig.modules import Reader\nclass Acme1(Reader): pass", "lacks model, title.*_read_block"),
        ("from rig.modules import Sm132 as Acme1", "calls itself 'sm132'"),
    ],
)
def test_a_broken_driver_is_named(source, words, tmp_path, monkeypatch):
    install(tmp_path, source, {"acme1": "acme_rig:Acme1"})
    monkeypatch.syspath_prepend(tmp_path)
    assert models() == ["sum1356m", "sm132", "ssrfid", "acme1"]
    try:
        with pytest.raises(InputError, match=words):
            driver_for("acme1")
    finally:
        sys.modules.pop("acme_rig", None)


def test_an_unknown_model_gets_the_list():
    with pytest.raises(InputError, match=r"no model 'sum'\. Choose one of sum1356m, sm132, ssrfid"):
        driver_for("sum")


def test_the_table_of_features_is_true():
    page = (ROOT / "docs/reference/library.md").read_text()
    table = dict(re.findall(r"^\| `([A-Z0-9_]+)` \|.*\| (.*) \|$", page, re.MULTILINE))
    assert table == {
        feature.name: ", ".join(driver.model for driver in DRIVERS if driver.has(feature))
        for feature in Feature
    }
