"""The tutorial's commands, typed into one shell in the order of the page.

Its `sh` blocks are run, and its `toml` block is the settings file. Its `bash` blocks need real hardware.
"""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.support import ROOT, need, rig_command

PAGE = (ROOT / "docs/tutorial.md").read_text()
ENDED = "The command ended with "


def project_with_rig_installed(folder):
    """A copy of the Makefile, beside a `.venv` in which pip does nothing and `rig` is the one under test."""
    scripts = folder / ".venv/bin"
    scripts.mkdir(parents=True)
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    for name, body in {
        "python": "",
        "rig": f'exec {shlex.join(rig_command())} "$@"',
        "activate": f"PATH={shlex.quote(str(scripts))}:$PATH",
    }.items():
        (scripts / name).write_text(f"#!/bin/sh\n{body}\n")
        (scripts / name).chmod(0o755)
    return folder


@pytest.fixture
def shell(tmp_path):
    need(shutil.which("make"), "make")
    with subprocess.Popen(
        ["bash"],
        cwd=project_with_rig_installed(tmp_path / "project"),
        env={**os.environ, "HOME": str(tmp_path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        yield process
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def enter(shell, command):
    """What the command prints. Of a server in the background, that is its first line."""
    if command.endswith("&"):
        print(command, file=shell.stdin, flush=True)
        return shell.stdout.readline()
    print(f'{{ {command}; }} </dev/null; echo "{ENDED}$?"', file=shell.stdin, flush=True)
    said = ""
    while (line := shell.stdout.readline()) and ENDED not in line:
        said += line
    assert line == f"{ENDED}0\n", f"{command}\n{said}{line}"
    return said


def scan(address, serial):
    """Send what the operator's page sends, and wait for the record."""
    fetch = build_opener(ProxyHandler({})).open
    with fetch(f"{address}api/runs", json.dumps({"serial": serial}).encode(), timeout=60) as answer:
        run = json.load(answer)["id"]
    with fetch(f"{address}api/runs/{run}?wait=120", timeout=130) as answer:
        return json.load(answer)


@pytest.mark.parametrize("learn", [False, True], ids=["without-learning", "whole"])
@pytest.mark.campaign
def test_the_tutorial_leads_to_a_certificate_and_a_running_line(shell, tmp_path, learn):
    station, said = tmp_path / "line1", ""
    for language, block in re.findall(r"```(sh|toml)\n(.*?)```", PAGE, re.DOTALL):
        if language == "toml":
            (station / "station.toml").write_text(block)
            continue
        for command in block.splitlines():
            if command.startswith("rig station"):
                # The usual port may be taken on this computer.
                address = re.search(r"http://127\S+", enter(shell, command.replace("&", "--port 0 &")))[0]
                scanned = scan(address, re.search(r"Type `(\w+)`", PAGE)[1])
            elif learn or not command.startswith("rig learn"):
                said += enter(shell, command)

    for words in ("PASS   DEMO-GOOD", "FAIL   DEMO-BAD", "Problems: 0", "PASS   SN000002", "GENUINE"):
        assert words in said
    (certificate,) = station.glob("results/certificates/*/*/SN000002_*.html")
    assert "Example Electronics" in certificate.read_text()
    assert (scanned["verdict"], scanned["station"], bool(scanned["profile"])) == ("PASS", "line-1", learn)
    assert "First-pass yield 100.0 %" in said
    assert (station / "line.html").is_file()
    assert (tmp_path / "line1-backup" / scanned["certificate"].removeprefix("results/")).is_file()
