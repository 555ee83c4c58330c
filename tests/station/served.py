"""`rig station` as a user starts it, on a free port, and a plan that does as each test tells it."""

import re
import subprocess
import time
from contextlib import contextmanager

import httpx

from tests.plans import write_plans
from tests.support import rig_command

# A word in the file `orders/<slot>` decides what the next unit does. `hold` lasts until the word changes.
OBEDIENT = '''
def test_current(bench, measure):
    """Current at rest"""
    orders = pathlib.Path(ORDERS, str(bench.slot))
    order = lambda: orders.read_text() if orders.exists() else ""
    if order() == "error":
        raise rig.StationError("The supply did not answer. Check its cable.")
    measure("current_idle", 150.5 if order() == "fail" else 41.5)
    if order().startswith("ask "):
        for picture in order().split()[1:]:
            assert bench.operator.ask("Is the <b>green</b> LED lit?", picture=picture)
    if order() == "hold":
        bench.power.on()
        orders.with_suffix(".pid").write_text(str(os.getpid()))
        while order() in ("hold", ""):
            bench.clock.sleep(0.02)
'''


def eventually(condition, within_s=60):
    deadline = time.monotonic() + within_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.02)
    return found


class Served:
    def __init__(self, process, url, folder):
        self.process, self.url, self.folder = process, url, folder
        self.results = folder / "results"
        self.http = httpx.Client(base_url=url, trust_env=False, timeout=120)

    def order(self, word, slot=1):
        (self.folder / "orders" / f"{slot}.pid").unlink(missing_ok=True)
        (self.folder / "orders" / "next").write_text(word)
        (self.folder / "orders" / "next").replace(self.folder / "orders" / str(slot))

    def holding(self, slot=1):
        """The process id of the slot's worker, once it holds the unit powered."""
        path = self.folder / "orders" / f"{slot}.pid"
        return int(eventually(lambda: path.exists() and path.read_text()))

    def post(self, serial, **more):
        return self.http.post("/api/runs", json={"serial": serial, **more})

    def start(self, serial, **more):
        response = self.post(serial, **more)
        assert response.status_code == 200, response.text
        return response.json()["id"]

    def record(self, id):
        response = self.http.get(f"/api/runs/{id}?wait=110")
        assert response.status_code == 200, response.text
        return response.json()

    def run(self, serial, order="pass", slot=1, **more):
        self.order(order, slot)
        return self.record(self.start(serial, slot=slot, **more))

    def status(self, slot=1):
        return self.http.get("/api/status").json()["slots"][slot - 1]

    def prompt(self, slot=1):
        return eventually(lambda: self.status(slot).get("prompt"))

    def answer(self, id, yes=True, slot=1):
        answer = {"prompt": self.prompt(slot)["number"], "yes": yes}
        assert self.http.post(f"/api/runs/{id}/answer", json=answer).status_code == 200

    def screen(self, language="en"):
        return self.http.get(f"/page/screen?language={language}").json()["html"]


@contextmanager
def station(folder, *options, fixture="virtual", settings="", real_plan=False, port=0, env=None):
    subject = () if "--product" in options else ("--model", "sum1356m")
    (folder / "orders").mkdir(parents=True, exist_ok=True)
    (folder / "station.toml").write_text(settings)
    if not real_plan:
        code = f"import pathlib\nORDERS = {str(folder / 'orders')!r}\n{OBEDIENT}"
        options += ("--testplans", write_plans(folder / "plans", code))
    command = rig_command(
        *("station", *subject, "--fixture", fixture, "--port", port),
        *("--results", folder / "results", "--settings", folder / "station.toml", *options),
    )
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, env=env
    ) as process:
        try:
            said = re.search(r"http://\S+", process.stdout.readline())
            assert said, "the station did not start"
            served = Served(process, said[0], folder)
            with served.http:
                yield served
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()
