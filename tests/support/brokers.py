import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
import uuid

import paho.mqtt.client as mqtt

from .programs import free_port, wait_until


def find_mosquitto():
    return shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin:/usr/local/sbin")


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Subscriber:
    """Keeps its session, so that it misses nothing at QoS 1 when the broker restarts."""

    def __init__(self, port, topic="#", prepare=None):
        self.messages = []
        ready = threading.Event()
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, uuid.uuid4().hex[:20], clean_session=False)
        self._client.on_connect = lambda client, *_: client.subscribe(topic, 1)
        self._client.on_subscribe = lambda *_: ready.set()
        self._client.on_message = lambda _client, _data, message: self.messages.append((message, time.time()))
        self._client.reconnect_delay_set(0.1, 0.2)
        if prepare:
            prepare(self._client)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        assert ready.wait(30)

    def raw(self, ending):
        return [message for message, _ in list(self.messages) if message.topic.endswith("/" + ending)]

    def on(self, ending):
        return [json.loads(message.payload, parse_constant=_not_strict) for message in self.raw(ending)]

    def statuses(self, ending="status"):
        return [message.payload.decode() for message in self.raw(ending)]

    def states(self, ending="heart_rate"):
        return [message["state"] for message in self.on(ending)]

    def wait_offline(self):
        wait_until(lambda: self.statuses()[-1:] == ["offline"])

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


def _not_strict(constant):
    raise AssertionError(f"{constant} is not JSON")


class Mosquitto:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._subscribers = []

    def start(self, config=None):
        config = config or (
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\nset_tcp_nodelay true\n"
            f"persistence true\npersistence_location {self.folder}/\n"
        )
        path = self.folder / "mosquitto.conf"
        path.write_text(f"user {getpass.getuser()}\n{config}")
        with (self.folder / "mosquitto.log").open("a") as log:
            self.process = subprocess.Popen([find_mosquitto(), "-c", path], stdout=log, stderr=log)
        wait_until(lambda: listening(self.port) or self.process.poll() is not None)
        assert self.process.poll() is None, (self.folder / "mosquitto.log").read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def subscribe(self, topic="#", prepare=None):
        self._subscribers.append(Subscriber(self.port, topic, prepare))
        return self._subscribers[-1]

    def end(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        closing = [threading.Thread(target=subscriber.close) for subscriber in self._subscribers]
        for thread in closing:
            thread.start()
