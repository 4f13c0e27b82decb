"""A throwaway PostgreSQL cluster on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest


class Cluster:
    def __init__(self, programs, directory):
        self._programs, self._directory = programs, directory
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(directory, self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]
        self.url = f"postgresql://quadmeter@127.0.0.1:{self._port}/postgres"
        self._run("initdb", "--username=quadmeter", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")

    def start(self):
        options = f"-c listen_addresses=127.0.0.1 -c port={self._port} -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "--wait", "--log", f"{self._directory}/log", "--options", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--wait", "--mode", "fast")

    def _run(self, program, *arguments):
        command = [self._programs / program, *arguments, "--pgdata", f"{self._directory}/data"]
        subprocess.run(command, check=True, user=self._user, cwd=self._directory, stdout=subprocess.DEVNULL)


@contextmanager
def running_postgres():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        pytest.skip("PostgreSQL is not installed: apt-get install postgresql")
    with tempfile.TemporaryDirectory() as directory:
        cluster = Cluster(Path(found).resolve().parent, directory)
        cluster.start()
        try:
            yield cluster
        finally:
            cluster.stop()
