"""`evaluate speed`: CPU time and memory on one thread, beside a baseline measured in the same run."""

import multiprocessing
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from rtecg.dsp.kernel import Floats
from rtecg.evaluation import peers
from rtecg.evaluation.report import Report, Row
from rtecg.monitor.choices import METHODS
from rtecg.monitor.monitor import Monitor
from rtecg.monitor.precompile import warm_up
from rtecg.monitor.tracking import sources
from rtecg_drivers.simulator import Simulator

from .decoder_cost import decoding_rows
from .hop_stages import STAGES, timing

_RATE = 500
_LEAD_IN_S = 9
_ONE_LEAD_PEER, _PEER_TURNS = "NeuroKit2", 9
_TURNS_S = 0.1  # of measuring for each hop that is asked for


def resident_mb(process: int | str = "self", field: str = "VmHWM") -> float:
    """The peak, or with VmRSS the present size. NaN where there is no /proc."""
    try:
        return int(Path(f"/proc/{process}/status").read_text().partition(f"{field}:")[2].split()[0]) / 1024
    except (OSError, IndexError):
        return float("nan")


def baseline_hop(window: Floats) -> Floats:
    """The paper's work on one window, from stock parts."""
    from sklearn.decomposition import FastICA

    lagged = np.hstack([np.roll(window, lag, axis=0) for lag in range(11)])
    ica = FastICA(fun=lambda u: (u * u, 2 * u.mean(axis=-1)), max_iter=30, tol=0, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        x = ica.fit_transform(lagged).T
    for cutoff, kind in ((0.5, "highpass"), (40, "lowpass")):
        x = signal.sosfiltfilt(signal.butter(5, cutoff, kind, fs=_RATE, output="sos"), x)
    envelope = np.abs(signal.hilbert(x))
    return np.asarray(envelope - signal.sosfiltfilt(signal.butter(5, 0.5, fs=_RATE, output="sos"), envelope))


def _cpu(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _hops(method: str, hops: int, simulator: Simulator) -> Floats:
    """CPU seconds of each hop after the warm-up."""
    monitor = Monitor(_RATE, simulator.leads, method=method)
    seconds = islice(simulator.seconds(), _LEAD_IN_S + hops)
    return np.array([_cpu(lambda: monitor.feed(second)) for second in seconds])[_LEAD_IN_S:]  # noqa: B023


def _in_turns(method: str, hops: int, simulator: Simulator, window: Floats) -> tuple[float, float]:
    """The mean CPU seconds of a hop and of the baseline. They take turns, since a shared host's speed drifts."""
    own: list[float] = []
    baseline, began = [], time.process_time()
    while not own or time.process_time() - began < _TURNS_S * hops:
        baseline.append(_cpu(lambda: baseline_hop(window)))
        own.append(_hops(method, hops, simulator).mean())
    return float(np.mean(own)), float(np.mean(baseline))


def _alone(method: str, hops: int) -> Row:
    """Runs in a new process, so that the memory is this trial's own."""
    with threadpool_limits(1):
        warm_up(method)
        spent = _hops(method, hops, Simulator())
    return {"method": method, "hops": hops, "ms": 1e3 * float(spent.mean()), "resident_mb": resident_mb()}


def _product_rate() -> float:
    square = np.random.default_rng(0).normal(size=(1024, 1024)).astype(np.float32)
    return 2 * 1024**3 / min(_cpu(lambda: square @ square) for _ in range(8))


def _stage_rows(method: str, hops: int, peak: float) -> list[Row]:
    with timing(method) as totals:
        monitor, signal_seconds = Monitor(_RATE, Simulator().leads, method=method), Simulator().seconds()
        for second in islice(signal_seconds, _LEAD_IN_S):
            monitor.feed(second)
        totals.seconds.clear()
        totals.operations.clear()
        whole = sum(_cpu(partial(monitor.feed, second)) for second in islice(signal_seconds, hops))
    rows: list[Row] = []
    for title in dict.fromkeys(stage.title for stage in STAGES[method]):
        seconds, operations = totals.seconds[title], totals.operations[title]
        share = operations / seconds / peak if operations else None
        rows.append({"method": method, "stage": title, "ms": 1e3 * seconds / hops, "of_product_rate": share})
    return [*rows, {"method": method, "stage": "the rest", "ms": 1e3 * (whole - sum(totals.seconds.values())) / hops}]


def _peer_rows(seconds: int, baseline: float) -> list[Row]:
    """A second of the same seven leads, one by one, from a whole recording."""
    leads = Simulator().record(_LEAD_IN_S + seconds).T
    rows: list[Row] = []
    for name in (name for name, present in peers.installed().items() if present):
        peers.detect(name, leads[0], _RATE)
        spent = sum(_cpu(partial(peers.detect, name, lead, _RATE)) for lead in leads) / (_LEAD_IN_S + seconds)
        rows.append({"method": name, "input": "7 leads", "ms": 1e3 * spent, "times_less": baseline / spent})
    return rows


def _one_clean_lead(hops: int) -> list[Row]:
    """Against NeuroKit2, which needs a whole recording and is built for just such a lead. The two take turns."""
    if not peers.installed()[_ONE_LEAD_PEER]:
        return []
    simulator = Simulator(leads=1, noise=0)
    lead = simulator.record(_LEAD_IN_S + hops)[:, 0]
    detect = partial(peers.detect, _ONE_LEAD_PEER, lead, _RATE)
    turns = [(_hops("tracking", hops, simulator).mean(), _cpu(detect) * _RATE / len(lead)) for _ in range(_PEER_TURNS)]
    own, theirs = np.median(turns, axis=0).tolist()
    return [{"tracking_ms": 1e3 * own, f"{_ONE_LEAD_PEER}_ms": 1e3 * theirs, "times_more": own / theirs}]


def evaluate(hops: int) -> Report:
    report = Report()
    inputs = {f"{leads} leads": Simulator(leads=leads) for leads in (2, 7, 16)}
    inputs["7 leads, no heart"] = Simulator(bpm=0)
    costs: list[Row] = []
    stages: list[Row] = []
    with threadpool_limits(1):
        window = Simulator().record(10)
        baseline_hop(window)
        baselines: list[float] = []
        peak = _product_rate()
        for method in tqdm(METHODS, unit="method", disable=None, leave=False):
            warm_up(method)
            for name, simulator in inputs.items():
                row: Row = {"method": method, "input": name}
                if simulator.leads == 7:
                    spent, baseline = _in_turns(method, hops, simulator, window)
                    costs.append(row | {"ms": 1e3 * spent, "times_less": baseline / spent})
                    baselines.append(baseline)
                else:
                    costs.append(row | {"ms": 1e3 * float(_hops(method, hops, simulator).mean())})
            stages += _stage_rows(method, max(hops, sources.PLAIN_JUDGED), peak)
        baseline, one_lead = float(np.mean(baselines)), _one_clean_lead(hops)
        costs = [{"method": "baseline", "input": "7 leads", "ms": 1e3 * baseline}, *_peer_rows(hops, baseline), *costs]
    report.add("CPU time a hop", costs, "A simulated garment at 500 Hz. `times_less` is against the baseline.")
    report.add("One clean lead", one_lead)
    report.add("Stages of a 7-lead hop", stages, f"A float32 matrix product runs at {peak / 1e9:.0f} GFLOP/s here.")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        lengths = [pool.submit(_alone, method, times * hops).result() for method in METHODS for times in (1, 10)]
    report.add("A recording ten times as long", lengths)
    report.add("Serial decoders", decoding_rows(), "Percent of one core, read in pieces of 40 ms.")
    return report
