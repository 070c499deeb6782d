"""Each lead's contact, amplitude and mains level."""

from itertools import product

import numpy as np
import pytest

from rtecg import Signal
from rtecg.evaluation.records import read_record
from support.signals import Run, ecg, rhythm


def signals(samples, **options):
    return [event for event in Run(samples, **options).events if isinstance(event, Signal)]


@pytest.mark.parametrize(
    ("method", "bpm", "noise"), [("paper", 80, 0.2), *product(["tracking"], [45, 150], [0.002, 0.2, 5])]
)
def test_a_lifted_electrode_falls_within_5_s_and_good_ones_stay_high(method, noise, bpm):
    samples = ecg(rhythm((28, bpm)), 28, leads=3, noise=0.01)
    samples[10_000:, 1] = noise * np.random.default_rng(1).normal(size=4000)
    contact = np.array([signal.contact for signal in signals(samples, method=method)], dtype=float)
    assert contact[12:20].min() > 0.6 and np.nanmin(contact[24:, [0, 2]]) > 0.6
    assert np.nanmax(contact[24:, 1]) < 0.2


def test_without_a_heart_there_is_no_contact_and_levels_are_in_each_leads_unit():
    t = np.arange(6000)[:, None] / 500
    samples = 0.3 * np.sin(2 * np.pi * np.array([50.1, 60]) * t) + np.sin(2 * np.pi * 4 * t) + 100
    last = signals(samples * [1, 1000])[-1]
    assert last.contact == (None, None)
    assert last.mains == pytest.approx((0.3, 300), rel=0.02)
    assert last.amplitude == pytest.approx((2, 2000), rel=0.02)


def test_the_two_electrodes_that_miss_the_back_stand_out(data):
    for header in sorted(data.glob("mincontact/seat*.hea")):
        contact = np.array([signal.contact for signal in signals(read_record(header).samples[:30_000])], dtype=float)
        ranked = np.sort(np.nanmedian(contact, axis=0))
        assert ranked[1] < 0.4 < ranked[3], header.name
