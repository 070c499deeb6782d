"""Files in the layouts of real devices and programs."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from rtecg.evaluation.scoring import score, within
from rtecg_drivers import Options
from rtecg_drivers.registry import open_recording
from support.signals import beat_times
from support.sources import gaps

LISTING = Path(os.environ.get("RTECG_DATA") or Path(__file__).parents[3] / "shared/data", "exports/expected.json")
EXPECTED = json.loads(LISTING.read_text()) if LISTING.is_file() else {"expected.json": {}}
REFUSED = {"one_row.csv": "along a row", "packet_a_row.csv": "a packet of 16 samples", "movesense_like.json": "is JSON"}
NAMES = {
    "seconds_3_decimals_adc.csv": ("ecg",),
    "seconds_3_decimals_adc_unit.csv": ("ECG",),
    "arduino_ide_two_values.txt": ("CH1", "CH2"),
    "arduino_labels.txt": ("ECG", "Lead2"),
    "arduino_millis_977hz_other_title.csv": ("valor",),
    "ragged_hr_rr.csv": ("ecg",),
    "ragged_short_last_column.csv": ("ecg", "ecg2"),
    "polar_stamp_second_column.csv": ("ecg",),
    "polar_stamp_once_a_packet.csv": ("ecg",),
    "opensignals_ecgbit.txt": ("A2",),
    "labchart.txt": ("ECG",),
    "labchart_two_blocks.txt": ("ECG",),
    "labchart.mat": ("ECG",),
    "biopac_no_time.txt": ("ECG (.5 - 35 Hz)",),
    "shimmer_consensys.csv": ("Shimmer_0000_ECG_LA-RA_24BIT_CAL", "Shimmer_0000_ECG_LL-RA_24BIT_CAL"),
    "apple_german.csv": ("Ableitung I",),
    "sub-01_physio.tsv.gz": ("cardiac",),
    "brainflow_cyton.csv": ("CH1", "CH2"),
    "opensignals.h5": ("channel_1",),
    "hexoskin_ECG_I.wav": ("hexoskin_ECG_I",),
    "sheet.xlsx": ("ecg",),
}
GAPS = {"polar_one_lost_packet.csv": [(1460, 73)], "labchart_two_blocks.txt": [(6000, 20)]}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_gives_its_rate_leads_gaps_and_beats(cli, refusal, data, name):
    path, expected = data / "exports" / name, EXPECTED[name]
    flags = expected["flags"].split()
    if name in REFUSED:
        assert expected["must"] != "read" and REFUSED[name] in refusal("analyze", path, *flags)
        return
    recording = open_recording(str(path), Options(rate=float(flags[1]) if flags else None))
    assert recording.info.rate == pytest.approx(expected["rate_hz"], rel=5e-4)
    assert recording.info.channels == NAMES.get(name, recording.info.channels)
    assert gaps(list(recording.blocks())) == GAPS.get(name, [])
    found, truth = np.array(beat_times(cli("analyze", path, *flags)[1])), np.array(expected["beats_s"])
    assert score(within(truth, 0.5, 29.5), within(found, 0.5, 29.5)).acc >= 0.95
