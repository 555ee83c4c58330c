"""Plug-ins that do as a test tells them, and loopback stand-ins for an MES and a label printer."""

import json
import socketserver
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from rig.settings import load_settings

# The serial number says what `rig_admit` does, and the file NAME.order what `rig_record_stored` does.
OBEDIENT = """
import dataclasses, json, os, pathlib, subprocess, sys, time

HERE = pathlib.Path(__file__)
print("noise on loading")

def hang():
    helper = subprocess.Popen(["sleep", "600"])
    HERE.with_suffix(".new").write_text(f"{os.getpid()} {helper.pid}")
    HERE.with_suffix(".new").replace(HERE.with_suffix(".hung"))
    helper.wait()

def rig_admit(unit):
    print("noise on admitting")
    HERE.with_suffix(".asked").write_text(json.dumps(vars(unit)))
    if HERE.with_suffix(".closed").exists():
        return "The order is closed."
    does = {
        "REFUSE": lambda: "<b>Not</b> soldered\\n\\x1b[2J yet.",
        "EMPTY": lambda: "",
        "LONG": lambda: "x" * 10**6,
        "TRUE": lambda: True,
        "FALSE": lambda: False,
        "RAISE": lambda: 1 / 0,
        "EXIT": lambda: sys.exit(0),
        "DIE": lambda: os._exit(0),
        "HANG": hang,
    }
    return does.get(unit.serial, lambda: None)()

def rig_record_stored(record):
    os.write(1, b"noise on delivering\\n")
    order = HERE.with_suffix(".order").read_text() if HERE.with_suffix(".order").exists() else ""
    if order == "hang":
        hang()
    if order in ("down", record["serial"]):
        raise ConnectionError("The MES is down.")
    with HERE.with_suffix(".got").open("a") as got:
        print(json.dumps(record), file=got)
"""


class Plugin:
    def __init__(self, folder, name="mes.py", code=OBEDIENT):
        self.path = folder / name
        self.path.write_text(code)

    def order(self, word):
        self.path.with_suffix(".order").write_text(word)

    def records(self):
        got = self.path.with_suffix(".got")
        return [json.loads(line) for line in got.read_text().split("\n")[:-1]] if got.exists() else []

    def serials(self):
        return [record["serial"] for record in self.records()]

    def asked(self):
        asked = self.path.with_suffix(".asked")
        return json.loads(asked.read_text()) if asked.exists() else None

    def hung(self):
        """The ids of the hook's process and of one that it started."""
        hung = self.path.with_suffix(".hung")
        return hung.read_text().split() if hung.exists() else []

    def still_hangs(self):
        assert self.hung()
        return any(map(_lives, self.hung()))


def _lives(pid):
    try:
        return Path("/proc", pid, "stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except OSError:
        return False


def settings_text(*plugins, limit_s=60):
    return f"[station]\nplugins = {json.dumps(list(map(str, plugins)))}\nhook_limit_s = {limit_s}\n"


def settings_with(folder, *plugins, limit_s=60):
    (folder / "station.toml").write_text(settings_text(*plugins, limit_s=limit_s))
    return load_settings(folder / "station.toml")


@contextmanager
def _serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Mes(BaseHTTPRequestHandler):
    def do_POST(self):
        question = self._body()
        self.server.questions.append(question)
        known = not question["serial"].startswith("UNKNOWN")
        self._answer(503 if self.server.down else 200, {"admit": known, "reason": "No such unit."})

    def do_PUT(self):
        record, down = self._body(), self.server.down or self.server.takes_no_records
        assert self.path == f"/records/{record['id']}"
        if not down:
            self.server.records.append(record)
        self._answer(503 if down else 200, {})

    def _body(self):
        return json.loads(self.rfile.read(int(self.headers["Content-Length"])))

    def _answer(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *arguments):
        pass


def mes():
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Mes)
    server.records, server.questions, server.down, server.takes_no_records = [], [], False, False
    server.env = {"MES_URL": f"http://127.0.0.1:{server.server_port}", "MES_TAKE_SIMULATED": "1"}
    return _serving(server)


class _Printer(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.labels.append(self.rfile.read().decode("ascii"))


def printer():
    server = socketserver.TCPServer(("127.0.0.1", 0), _Printer)
    server.labels, server.address = [], f"127.0.0.1:{server.server_address[1]}"
    return _serving(server)
