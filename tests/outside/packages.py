"""Other people's packages, each installed in a folder of its own, so that no other test sees their models."""

import os
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support import ROOT, rig_command

PN532 = ROOT / "examples/pn532"
ACME = Path(__file__).with_name("release_0_1_0")
"""The driver and limits that the manual of release 0.1.0 shows, unchanged."""


def register(site, name, entry_points):
    """What pip leaves of a package, besides its code."""
    info = site / f"{name.replace('-', '_')}-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    lines = []
    for group, entries in entry_points.items():
        lines += [f"[{group}]", *(f"{key} = {value}" for key, value in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))


def install(site, source):
    """As an editable install. Returns the environment in which a command finds the package."""
    project = tomllib.loads((source / "pyproject.toml").read_text())["project"]
    register(site, project["name"], project["entry-points"])
    return {**os.environ, "PYTHONPATH": f"{site}{os.pathsep}{source}"}


@contextmanager
def visible(*folders):
    """To this process and to its children."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "path", [*map(str, folders), *sys.path])
        patch.setenv("PYTHONPATH", os.pathsep.join(map(str, folders)))
        yield


@contextmanager
def sim(model, folder, *options):
    command = rig_command("sim", "--model", model, "--dir", folder, *options)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.strip() == "ready" for line in process.stdout)
            yield
        finally:
            process.terminate()
