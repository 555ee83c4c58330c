"""Kills a save, or a store's creation, at each line of it in turn. Prints what each kill left, as JSON.

A program of its own, because it forks.
"""

import itertools
import json
import os
import shutil
import signal
import sys
from pathlib import Path

from rig.pages.certificate import warm_up
from rig.store import Store, open_archive, verify_store
from rig.store.local.certificates import certificate_files
from tests.record.samples import SETTINGS, TRACE, draft, save

WRITERS = tuple(f"/{name}.py" for name in ("store", "certificates", "head", "schema", "keys", "files"))


def die_at(line_number):
    seen = set()

    def trace(frame, event, argument):
        if "/rig/" not in frame.f_code.co_filename or not frame.f_code.co_filename.endswith(WRITERS):
            return None
        if event == "line":
            seen.add((frame.f_code, frame.f_lineno))
            if len(seen) == line_number:
                os.kill(os.getpid(), signal.SIGKILL)
        return trace

    sys.settrace(trace)


def killed(results, run, line_number, creating):
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    try:
        if creating:
            die_at(line_number)
            Store(results, create=True)
        else:
            store = Store(results)
            store.check_writable()
            die_at(line_number)
            store.save(run, TRACE, SETTINGS)
        os._exit(0)
    finally:
        os._exit(1)


def state(results):
    found = verify_store(results)
    with open_archive(results) as archive:
        return {
            "problems": found.problems,
            "records": archive.count(),
            "files": len(list(certificate_files(results))),
        }


def main(folder, creating):
    warm_up()
    template, results, run = folder / "template", folder / "results", draft("A2")
    template.mkdir()
    if not creating:
        with Store(template, create=True) as store:
            save(store, "A1")
    for line_number in itertools.count(1):
        shutil.rmtree(results, ignore_errors=True)
        shutil.copytree(template, results)
        if not killed(results, run, line_number, creating):
            return
        left = state(results)
        with Store(results, create=True) as store:
            store.repair(SETTINGS)
        print(json.dumps({"left": left, "repaired": state(results)}), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2] == "create")
