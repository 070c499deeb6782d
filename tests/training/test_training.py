"""The network's two forms agree, and its training is seeded, learns, and keeps patients apart."""

import re

import numpy as np
import pytest

from rtecg.dsp import network
from rtecg.monitor.tracking import weights
from rtecg.training import examples, recordings
from rtecg.training.__main__ import main

torch = pytest.importorskip("torch", reason="PyTorch is not installed")


def test_training_is_seeded_and_learns_and_numpy_gives_the_same_answers(data, tmp_path):
    from rtecg.training.fit import features, fit

    torch.set_num_threads(1)
    library = recordings.load(data)
    assert set(library.names) == weights.trained_on()
    rngs = {300: np.random.default_rng(1), 20: np.random.default_rng(1)}
    made, again = ([examples.make(rng, library) for _ in range(count)] for count, rng in rngs.items())
    views, labels = (np.array(column) for column in zip(*made, strict=True))
    assert np.array_equal(views[:20], [example.views for example in again])
    assert np.array_equal(*(fit(views, labels, 3, 0).layers()[0].weights for _ in range(2)))

    model = fit(views, labels, 120, 0)
    weights.save(tmp_path / "w.npz", model.layers(), library.names)
    ours = np.array([network.forward(weights.layers(tmp_path / "w.npz"), each.repeat(2, axis=0)) for each in views])
    theirs = model(torch.from_numpy(features(views))).detach().numpy()
    assert np.abs(ours - theirs).max() < 0.05
    close = [examples.make(np.random.default_rng(seed), library, examples.CLOSE_CALLS) for seed in range(40)]
    tuned = fit(*(np.array(column) for column in zip(*close, strict=True)), 2, 0, model.layers()).layers()
    changes = [np.abs(new.weights - old.weights).max() for new, old in zip(tuned, model.layers(), strict=True)]
    assert 0 < max(changes) < 0.01
    assert ours[labels[..., 0] == 1, 0].mean() > ours[labels[..., 0] == 0, 0].mean() + 1


def test_what_is_set_aside_is_not_in_the_shipped_weights(data):
    folders = {name.partition("/")[0] for name in weights.trained_on()}
    assert folders == {"mitdb", "svdb", "qtdb", "ludb", "vfdb", "noise", "heartless"}
    notes = "".join(header.read_text() for header in data.glob("cadence/*.hea"))
    hearts = set(re.findall(r"heart from record (\w+)", notes))
    assert len(hearts) == 9 and not hearts & {name.partition("/")[2] for name in weights.trained_on()}
    assert not [name for name in weights.trained_on() if re.search("emg|s5|s9", name)]


def test_missing_data_is_named(tmp_path, capsys):
    assert main([str(tmp_path), "--out", str(tmp_path / "w.npz")]) == 2
    assert "mitdb" in capsys.readouterr().err
