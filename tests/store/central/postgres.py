"""A real PostgreSQL server on loopback, in a folder of its own, that can be stopped and killed."""

import itertools
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psycopg

PASSWORD = "Tr0ub4dor-secret"


def programs():
    """The folder of the server's programs, or None."""
    on_path = [Path(found).resolve() for found in [shutil.which("initdb")] if found]
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *on_path]
    return found[0].parent if found else None


class Postgres:
    def __enter__(self):
        # PostgreSQL refuses to run as root, and another user cannot enter pytest's folders.
        self._folder = Path(tempfile.mkdtemp(prefix="rig-postgres-"))
        self._as = {"cwd": self._folder}
        self._process = None
        self._numbers = itertools.count(1)
        try:
            self._initialise()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        if self._process and self._process.poll() is None:
            self.stop(signal.SIGQUIT)
        shutil.rmtree(self._folder)

    def url(self, database, user="admin", password=PASSWORD):
        return f"postgresql://{user}:{password}@127.0.0.1:{self._port}/{database}"

    def sql(self, database, statement, user="admin"):
        with psycopg.connect(self.url(database, user), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def new_database(self, template="template0"):
        name = f"factory{next(self._numbers)}"
        self.sql("postgres", f"CREATE DATABASE {name} TEMPLATE {template}")
        return name

    def start(self):
        settings = [
            "listen_addresses=127.0.0.1",
            "unix_socket_directories=",
            "fsync=off",
            f"port={self._port}",
        ]
        command = [programs() / "postgres", "-D", "data", *(f"--{setting}" for setting in settings)]
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            # After a kill it refuses to start until the last of the old processes is gone.
            if self._process is None or self._process.poll() is not None:
                with (self._folder / "log").open("ab") as log:
                    self._process = subprocess.Popen(command, stdout=log, stderr=log, **self._as)
            time.sleep(0.05)
            with suppress(psycopg.OperationalError):
                self.sql("postgres", "SELECT 1")
                return
        raise TimeoutError((self._folder / "log").read_text()[-2000:])

    def stop(self, how=signal.SIGINT):
        self._process.send_signal(how)
        self._process.wait(120)

    def kill(self):
        """SIGKILL for the server and each of its children."""
        self._process.send_signal(signal.SIGSTOP)
        for status in Path("/proc").glob("[0-9]*/status"):
            with suppress(OSError):
                if f"\nPPid:\t{self._process.pid}\n" in status.read_text():
                    os.kill(int(status.parent.name), signal.SIGKILL)
        self.stop(signal.SIGKILL)

    def _initialise(self):
        (self._folder / "password").write_text(PASSWORD)
        (self._folder / "password").chmod(0o644)
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
            self._as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        options = "-D data -U admin -A scram-sha-256 --pwfile password -E UTF8 --no-locale --no-sync"
        subprocess.run([programs() / "initdb", *options.split()], check=True, capture_output=True, **self._as)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
