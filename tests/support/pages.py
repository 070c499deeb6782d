import http.client
import math
import re

from .programs import wait_until


def page_of(daemon):
    """The port that a daemon started with `--page 0` says it serves on."""
    return int(wait_until(lambda: re.search(r"live page on http://.*:(\d+)/", daemon.err))[1])


def fetch(port, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


def metric(port, name):
    found = re.search(rf"^rtecg_{name}{{.*}} (\S+)$", fetch(port, "/metrics")[1], re.MULTILINE)
    return float(found[1]) if found else math.nan
