"""A real Dask scheduler and workers, started as the docs say, on loopback and with TLS."""

import contextlib
import subprocess
import sys

import psutil
import trustme

from ictara.sinks.mqtt.broker import LOOPBACK, free_port
from support.live import wait_for

# Without a host of its own, each part would ask the system for its route to a public address.
CONFINED = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", "--protocol", "tls"]


class Cluster:
    def __init__(self, folder, monkeypatch):
        self.folder, self.processes = folder, []
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert(LOOPBACK).private_key_and_cert_chain_pem.write_to_path(folder / "node.pem")
        monkeypatch.setenv("DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION", "True")
        monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TLS__CA_FILE", str(folder / "ca.pem"))
        for role in ("SCHEDULER", "WORKER", "CLIENT"):
            monkeypatch.setenv(f"DASK_DISTRIBUTED__COMM__TLS__{role}__CERT", str(folder / "node.pem"))
        monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(folder))
        self.port = free_port()
        self.address = f"tls://{LOOPBACK}:{self.port}"

    def start(self, workers):
        self.scheduler = self._start("scheduler", "--port", str(self.port))
        self.workers = {}
        for _ in range(workers):
            port = free_port()
            options = "--nthreads", "1", "--worker-port", str(port), "--no-nanny", "--death-timeout", "120"
            self.workers[f"tls://{LOOPBACK}:{port}"] = self._start("worker", self.address, *options)
        wait_for(lambda: (self.folder / "dask.log").read_text().count("Registered to") == workers)

    def _start(self, *arguments):
        with (self.folder / "dask.log").open("a") as log:
            command = [sys.executable, "-m", "dask", *arguments, *CONFINED]
            self.processes.append(psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT))
        return self.processes[-1]

    def close(self):
        for process in self.processes:
            kill_family(process)


def kill_family(process):
    """As when a machine loses power."""
    with contextlib.suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                each.kill()
        process.wait()
