"""Open single-lead detectors, with their default settings. SleepECG and NeuroKit2 are the `peers` extra."""

import importlib
import importlib.util
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rtecg.dsp.kernel import Floats


def _neurokit(library: Any, lead: Floats, rate: float) -> Any:
    return library.ecg_peaks(library.ecg_clean(lead, sampling_rate=rate), sampling_rate=rate)[1]["ECG_R_Peaks"]


_PEERS: dict[str, tuple[str, Callable[[Any, Floats, float], Any]]] = {
    "SleepECG": ("sleepecg", lambda library, lead, rate: library.detect_heartbeats(lead, rate)),
    "NeuroKit2": ("neurokit2", _neurokit),
    "XQRS": ("wfdb.processing", lambda library, lead, rate: library.xqrs_detect(lead, rate, verbose=False)),
}


def installed() -> dict[str, bool]:
    return {name: importlib.util.find_spec(module) is not None for name, (module, _) in _PEERS.items()}


def detect(name: str, lead: Floats, rate: float) -> Floats | None:
    """Beat times, or None if the detector gives up on this lead."""
    module, call = _PEERS[name]
    library = importlib.import_module(module)
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.sort(np.asarray(call(library, np.ascontiguousarray(lead), rate), dtype=float)) / rate
    except (ValueError, IndexError, ZeroDivisionError):
        return None
