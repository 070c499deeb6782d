"""How a source's packets reach the worker: together, soon enough, and with their own times."""

import threading
import time

import numpy as np
import paho.mqtt.publish
import pytest

from rtecg.evaluation.benchmarks import tap
from rtecg.service.intake import reader
from rtecg.service.intake.inbox import Inbox, Opened
from rtecg_drivers import Block, Source, SourceUnavailable, StreamInfo, open_source
from rtecg_drivers.emulator.publisher import as_json
from support.programs import wait_until

RATE, PACKET = 500, 20


class Box(Source):
    """Sends 25 packets a second on a simulated clock, which it also is. Its samples are their own numbers."""

    def __init__(self, monkeypatch, seconds, keeps_backlog=True, rate=RATE):
        self.keeps_backlog, self._rate, self._end = keeps_backlog, rate, seconds
        self.now, self.sent, self.wakings, self.handovers = 0.0, 0, 0, []
        monkeypatch.setattr(reader, "time", self)
        monkeypatch.setattr(reader, "host_time", self.monotonic)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now, self.wakings = self.now + seconds, self.wakings + 1

    def open(self):
        return StreamInfo(RATE, ("a",))

    def close(self):
        pass

    def read(self, timeout):
        if self.now > self._end:
            raise SourceUnavailable("unplugged")
        if (wait := (self.sent + PACKET) / self._rate - self.now) > 0:
            self.sleep(wait)
        firsts = range(self.sent, int(self.now * self._rate + 1e-6) - PACKET + 1, PACKET)
        self.sent += PACKET * len(firsts)
        return [Block(np.arange(first, first + PACKET, 1.0)[:, None]) for first in firsts]

    missing = RATE

    def put(self, *items, since):
        """As the inbox of a worker that is always in time for the next hop."""
        self.handovers.append((self.now, [item for item in items if isinstance(item, Block)]))
        self.missing = RATE - self.sent % RATE

    def play(self, sparing):
        with pytest.raises(SourceUnavailable):
            reader.Reader(self, self.open(), self, lambda: None).run(0.1, threading.Event(), sparing)
        return [block for _, blocks in self.handovers for block in blocks]


@pytest.mark.parametrize("sparing", [False, True])
def test_no_sample_is_lost_and_no_hop_is_delayed(monkeypatch, sparing):
    box = Box(monkeypatch, 20.1)
    assert np.vstack([block.samples for block in box.play(sparing)]).ravel().tolist() == list(range(box.sent))
    times = {round(now, 6) for now, _ in box.handovers}
    assert times >= set(range(1, 21)) and len(times) < 5 * 20


@pytest.mark.parametrize(("sparing", "keeps_backlog"), [(True, True), (True, False), (False, True)])
def test_only_a_source_that_keeps_its_packets_is_left_alone_and_only_in_a_crowd(monkeypatch, sparing, keeps_backlog):
    box = Box(monkeypatch, 30, keeps_backlog)
    box.play(sparing)
    packets = box.sent // PACKET
    assert box.wakings < 0.3 * packets if sparing and keeps_backlog else box.wakings == packets


@pytest.mark.parametrize("rate", [250, 470, 500, 550, 1000])
def test_resting_does_not_hide_the_true_sampling_rate(monkeypatch, rate):
    blocks = Box(monkeypatch, 30, rate=rate).play(sparing=True)
    delays = [block.time - (block.samples[-1, 0] + 1) / rate for block in blocks if block.time is not None]
    assert max(delays) < PACKET / rate + 1e-6


def test_the_worker_takes_too_few_samples_once_they_have_stopped(monkeypatch):
    monkeypatch.setattr("rtecg.service.intake.inbox._LONGEST_WAIT_S", 600)
    inbox, stop = Inbox(live=True), threading.Event()
    info = StreamInfo(RATE, ("a",))

    class Stalling(Source):
        open = close = None
        packets = iter([[Block(np.zeros((PACKET, 1)))]] * 3)

        def read(self, timeout):
            return next(self.packets, None) or time.sleep(timeout) or []

    reading = reader.Reader(Stalling(), info, inbox, lambda: None)
    threading.Thread(target=reading.run, args=(0.1, stop, False), daemon=True).start()
    items = []
    while len(items) < 4:
        inbox.wait(RATE, timeout=60)
        items += inbox.take()[0]
    stop.set()
    assert [type(item) for item in items] == [Opened, Block, Block, Block]


def test_one_read_gives_all_the_messages_that_have_come(broker):
    def send(*firsts):
        messages = [("box", as_json(Block(np.ones((PACKET, 1))), first), 1) for first in firsts]
        paho.mqtt.publish.multiple(messages, "127.0.0.1", broker.port)

    source, opened, firsts = open_source(f"{broker.url}/box?rate={RATE}&speed=0"), [], iter(range(0, 10**6, PACKET))
    threading.Thread(target=lambda: opened.append(source.open()), daemon=True).start()
    wait_until(lambda: opened or send(next(firsts)))
    while source.read(0.1):
        pass

    def burst_comes_at_once():
        send(*(next(firsts) for _ in range(5)))
        return len(source.read(5)) >= 5  # On a busy host, the broker may be slower than this read.

    assert wait_until(burst_comes_at_once)
    source.close()


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_the_benchmarks_subscriber_reads_packets_however_they_are_cut(size):
    stream = b"\x20\2\0\0" + b"\x30\5\0\1aok" + b"\x30\x83\1\0\1b" + b"x" * 128 + b"\x30\3\0\1c"
    heard = []
    protocol = tap._Tap(lambda *message: heard.append(message))
    for start in range(0, len(stream), size):
        protocol.data_received(stream[start : start + size])
    assert heard == [("a", b"ok"), ("b", b"x" * 128), ("c", b"")]
