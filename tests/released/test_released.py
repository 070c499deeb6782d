"""What was written for, or stored by, release 0.1.0 still works."""

import json
import shutil
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from rtecg_drivers import Options
from rtecg_drivers.registry import open_recording
from support.programs import wait_until
from support.signals import beat_times


@pytest.fixture
def old(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("0.1.0.zip"), tmp_path / "old")
    return tmp_path / "old"


@pytest.mark.parametrize("name", ["garment.toml", "seat.toml"])
def test_a_config(cli, old, name):
    status, out, _ = cli("check", old / name)
    assert status == 0 and "Broker: 127.0.0.1:1883" in out


def test_a_subscriber_and_a_rhythm_model(broker, programs, old):
    subscriber = broker.subscribe()
    flags = ("--broker", broker.url, "--speed", 0, "--waveform", "--rhythm-model", old / "rhythm-model.npz")
    programs.rtecg("replay", "sim://garment?seconds=24&noise=0.2", *flags).finished()
    subscriber.wait_offline()
    for topic, schema in json.loads((old / "schemas.json").read_text()).items():
        assert subscriber.on(topic), topic
        for message in subscriber.on(topic):
            jsonschema.validate(message, schema)
    assert "normal" in {message["rhythm"] for message in subscriber.on("rhythm")}


def test_a_driver(broker, programs, old):
    (folder := old / "my_box-1.0.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: my-box\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text("[rtecg.drivers]\nmybox = my_box:MyBox\n")
    subscriber = broker.subscribe()
    daemon = programs.rtecg("run", "mybox://first", "--broker", broker.url, PYTHONPATH=str(old))
    wait_until(lambda: len(subscriber.on("signal")) > 2)
    daemon.stop()
    leads = subscriber.on("signal")[-1]["leads"]
    assert [(lead["name"], lead["state"]) for lead in leads] == [("left", "flat"), ("right", "flat")]


def test_a_recording(cli, old):
    true = open_recording("sim://garment?seconds=12&leads=2", Options(rate=125)).load()
    assert np.allclose(open_recording(str(old / "recording"), Options()).load(), true, atol=1e-5)
    assert beat_times(cli("analyze", old / "recording")[1]) == pytest.approx(
        beat_times((old / "beats.csv").read_text()), abs=0.01
    )


def test_a_spool(broker, programs, old):
    subscriber = broker.subscribe()
    flags = ("--broker", broker.url, "--speed", 0, "--spool", old / "spool")
    programs.rtecg("replay", "sim://garment?seconds=5&bpm=0", *flags).finished()
    subscriber.wait_offline()
    assert [beat["time_s"] for beat in subscriber.on("beat")] == beat_times((old / "beats.csv").read_text())
