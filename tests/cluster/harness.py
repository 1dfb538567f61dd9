"""A real Dask cluster, in a network that holds nothing but loopback.

Dask finds its own address by aiming a socket at a public one. In here there is no route for that.
"""

import os
import subprocess
import sys

from tests.service.harness import COMMAND, WAIT, eventually

AS_ROOT = () if getattr(os, "geteuid", int)() == 0 else ("--map-root-user",)


class Network:
    def __init__(self, holder):
        user = ("--user", "--preserve-credentials") if AS_ROOT else ()
        self._enter = ("nsenter", f"--target={holder.pid}", "--net", *user)

    def start(self, *command, **arguments):
        """None of the wrappers forks, so the process is the command itself."""
        return subprocess.Popen([*self._enter, *map(str, command)], text=True, **arguments)

    def lipwise(self, *arguments, cwd=None, program=COMMAND):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return self.start(*program, *arguments, cwd=cwd, **pipes)

    def run(self, *arguments, **settings):
        return outcome(self.lipwise(*arguments, **settings))


def outcome(process):
    """The exit status, the output and the errors. A first run may have to compile the kernels."""
    with process:
        try:
            out, errors = process.communicate(timeout=5 * WAIT)
        finally:
            process.kill()
    return process.returncode, out, errors


class Cluster:
    """Its workers run in a folder of their own, and find `unshared` empty but for one stale file."""

    def __init__(self, network, folder, stack):
        self._network, self._folder, self._stack = network, folder, stack
        self.unshared, self.workers = folder / "unshared", []
        self.unshared.mkdir()
        self.scheduler, line = self._dask("Scheduler at:", "scheduler", "--port=0", "--no-show")
        self.address = line.split()[-1]

    def add_worker(self, **variables):
        hide = 'mount -t tmpfs none "$0" && echo stale > "$0/stale.wav" && exec "$@"'
        worker, _ = self._dask(
            "Registered to:",
            *("worker", self.address, "--nthreads=1", "--no-nanny", f"--local-directory={self._folder}"),
            prefix=("unshare", "--mount", "sh", "-c", hide, self.unshared),
            variables=variables,
        )
        self.workers.append(worker)
        return worker

    def remove(self, worker):
        worker.kill()
        worker.wait()
        self.workers.remove(worker)

    def resize(self, count):
        for worker in self.workers[count:]:
            self.remove(worker)
        while len(self.workers) < count:
            self.add_worker()

    def _dask(self, ready, *arguments, prefix=(), variables=None):
        loopback = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
        log = self._folder / f"{len(list(self._folder.glob('*.log')))}.log"
        with log.open("w") as file:
            process = self._network.start(
                *(*prefix, sys.executable, "-m", "dask", *arguments, *loopback),
                cwd=self._folder,
                stderr=file,
                env=os.environ | (variables or {}),
            )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        eventually(lambda: ready in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        return process, next(line for line in log.read_text().splitlines() if ready in line)
