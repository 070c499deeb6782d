import os
import signal
import threading
import time

import numpy as np
import pytest

from rtecg import Monitor
from rtecg.service.analysis.processes import Process, RemoteMonitor
from rtecg.service.analysis.turns import Turns
from rtecg.service.settings import DeviceSettings
from support.signals import ecg, rhythm


@pytest.fixture(scope="module")
def process():
    started = Process({(None, None)})
    yield started
    started.close()


@pytest.mark.parametrize(("rate", "low_latency"), [(500, False), (333.3, True)])
def test_a_monitor_in_another_process_gives_the_same_events_as_promptly(process, rate, low_latency):
    samples = ecg(rhythm((14, 72)), 14, rate=rate)
    remote = RemoteMonitor(process, DeviceSettings(low_latency=low_latency), rate, 3)
    local = Monitor(rate, 3, low_latency=low_latency)
    for i, piece in enumerate(np.array_split(samples, 700)):
        assert remote.feed(piece) == local.feed(piece)
        if i == 500:
            assert remote.gap(77) == local.gap(77)
    assert remote.flush() == local.flush() and remote.cpu_s > 0


def test_a_process_that_dies_is_replaced(process):
    remote = RemoteMonitor(process, DeviceSettings(), 500, 1)
    os.kill(process._process.pid, signal.SIGKILL)
    with pytest.raises(RuntimeError, match="has died"):
        remote.feed(np.zeros((500, 1)))
    assert RemoteMonitor(process, DeviceSettings(), 500, 1).feed(np.zeros((500, 1)))


def test_turns_go_in_the_order_of_asking_and_nobody_overtakes():
    turns, served = Turns(1), []

    def work(number):
        for _ in range(3):
            with turns:
                served.append(number)
                while len(turns._queue) < min(3, 12 - len(served)):
                    time.sleep(0.001)

    workers = [threading.Thread(target=work, args=(number,)) for number in range(4)]
    with turns:
        for number, worker in enumerate(workers):
            worker.start()
            while len(turns._queue) <= number:
                time.sleep(0.001)
    for worker in workers:
        worker.join()
    assert served == [0, 1, 2, 3] * 3
