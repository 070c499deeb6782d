"""Each protocol from the emulator to the broker, and drivers from other packages."""

import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from rtecg_drivers import open_source
from rtecg_drivers.base import Options
from rtecg_drivers.emulator.prepare import resampled
from rtecg_drivers.registry import open_recording
from rtecg_drivers.serial.protocols import CYTON
from support.programs import wait_until
from support.signals import beat_times, ecg, rhythm
from support.sources import emulate, gaps, joined, read_samples

PROTOCOLS = [("csv", 7), ("binary", 7), ("chords", 7), ("chords", 12), ("cyton", 7), ("lsl", 7)]


@pytest.mark.parametrize(("protocol", "leads"), PROTOCOLS)
def test_the_daemon_gives_the_beats_of_analyze_and_every_sample_comes_once(
    protocol, leads, broker, programs, cli, tmp_path
):
    rate = 250 if protocol == "cyton" else 500
    counts = np.rint(2048 + 400 * ecg(rhythm((20, 75)), 20, rate=rate, leads=leads))
    counts[:, -1] = np.arange(len(counts)) % 4096
    savemat(tmp_path / "a.mat", {"s": counts, "fs": rate})
    chosen = ("--channels", "1,2,3,4")
    with_counter = ("--channels", ",".join(map(str, range(1, leads + 1))))  # It would be left out as no lead.

    _, address = emulate(programs, tmp_path / "a.mat", protocol, "--speed", 20, "--name", "counted", *with_counter)
    with closing(open_source(address)) as source:
        assert source.open().rate == rate
        items = read_samples(source, len(counts))
    assert gaps(items) == []
    assert np.allclose(joined(items)[:, :leads] / (CYTON.scale if protocol == "cyton" else 1), counts)

    subscriber = broker.subscribe()
    emulator, address = emulate(programs, tmp_path / "a.mat", protocol, "--speed", 8, "--name", "played")
    daemon = programs.rtecg("run", address, "--broker", broker.url, *chosen)
    emulator.finished()
    wait_until(lambda: subscriber.states()[-1:] == ["no_data"])
    daemon.stop()
    subscriber.wait_offline()
    expected = beat_times(cli("analyze", tmp_path / "a.mat", *chosen)[1])
    assert len(expected) >= 24
    assert [beat["time_s"] for beat in subscriber.on("beat")] == pytest.approx(expected, abs=2e-4)
    assert subscriber.on("signal")[-1]["samples_lost"] == 0


def test_a_recording_is_brought_to_the_boxs_rate():
    address = "sim://garment?seconds=5&noise=0"
    slow = resampled(open_recording(address, Options(rate=360)), 250).load()
    true = open_recording(address, Options(rate=250)).load()
    assert slow.shape == true.shape
    assert np.corrcoef(slow[1:, 0], true[:-1, 0])[0, 1] > 0.99


def test_the_example_driver_of_the_readme_works_through_its_entry_point(tmp_path, monkeypatch):
    readme = (Path(__file__).parents[2] / "drivers/README.md").read_text()
    (tmp_path / "my_box.py").write_text(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1])
    (folder := tmp_path / "my_box-1.0.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: my-box\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text("[rtecg.drivers]\nmybox = my_box:MyBox\n")
    monkeypatch.syspath_prepend(tmp_path)
    with closing(open_source("mybox://first", Options(channels=("right",)))) as source:
        assert source.open().channels == ("right",)
        assert joined(read_samples(source, 50)).shape == (50, 1)
