import os
import signal
import socket
import subprocess
import sys
import time

import pytest

PORTS = range(20000, 32768)  # above those of LSL, and below the ephemeral ports of Linux, macOS and Windows
_claims = []


def require(present, reason):
    """Skip without a tool or data, except in CI, where everything must run."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def free_port():
    """A TCP port that stays free until the test uses it, and while its server restarts.

    It is not one of those that the system gives to any socket that asks, such as a client's. Tests that run
    side by side claim it by holding the UDP port of the same number until their process ends.
    """
    for port in PORTS:
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise AssertionError(f"no port is free in {PORTS}")


def wait_until(condition, timeout=90):
    """The timeout only ends a test that has failed. It is long, for a cold kernel cache on a busy machine."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


class Program(subprocess.Popen):
    def __init__(self, command, stem, environment):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            super().__init__(
                list(map(str, command)), stdin=subprocess.DEVNULL, stdout=out, stderr=err, env=os.environ | environment
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def finished(self, status=0):
        assert self.wait(150) == status, self.err
        assert "Traceback" not in self.err, self.err
        return self

    def stop(self):
        self.terminate()
        return self.finished()


class Programs:
    def __init__(self, folder):
        self.folder, self._started = folder, []

    def start(self, *command, **environment):
        self._started.append(Program(command, self.folder / f"program{len(self._started)}", environment))
        return self._started[-1]

    def rtecg(self, *arguments, **environment):
        return self.start(sys.executable, "-m", "rtecg", *arguments, **environment)

    def end(self):
        """All are halted first. A reader that outlived its box could open the pty of a test that runs beside it."""
        for program in self._started:
            program.send_signal(signal.SIGSTOP)
        for program in self._started:
            program.kill()
            program.wait()
            print(program.args, program.err, sep="\n")
