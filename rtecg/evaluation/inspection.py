"""`rtecg inspect`: gathers what is drawn for one window."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import lead_states
from rtecg.dsp.selectors import SELECTORS
from rtecg.dsp.separation import separate
from rtecg.monitor.choices import WINDOW_S, settle_method
from rtecg.monitor.events import Beat
from rtecg.monitor.monitor import Monitor
from rtecg.monitor.ring import Ring
from rtecg.offline import open_for_analysis
from rtecg_drivers import Block, Options
from rtecg_drivers.recording import Recording

from .figures import draw_window
from .records import read_reference
from .scoring import score, within
from .windows import usable_leads

_BEFORE_S, _AFTER_S = 60, 3


def inspect(address: str, options: Options, at: float, method: str | None, selector: str | None) -> Figure:
    """The components are the paper method's. The emitted beats are from a run that starts a minute earlier."""
    recording = open_for_analysis(address, options)
    info = recording.info
    seconds = (info.length or 0) / info.rate
    if at > seconds:
        raise ValueError(f"the recording is {seconds:.0f} s long; give an earlier --at")
    at = min(at, seconds - WINDOW_S)
    origin = max(0, int(at) - _BEFORE_S)
    samples = _stretch(recording, round(origin * info.rate), round((at + WINDOW_S + _AFTER_S) * info.rate))
    window = samples[round((at - origin) * info.rate) :][: round(WINDOW_S * info.rate)]
    leads = usable_leads(window)
    components = separate(leads, info.rate) if leads.size else None
    selected = SELECTORS[selector or "rcode"](components) if components else 0
    monitor = Monitor(info.rate, len(info.channels), method=method, selector=selector)
    emitted = [origin + event.time_s for event in monitor.feed(samples) + monitor.flush() if isinstance(event, Beat)]
    marks = {
        f"emitted by {settle_method(method, selector)}": within(np.array(emitted), at, at + WINDOW_S),
        "selected component": at + components.beats(selected) if components else np.empty(0),
    }
    title = f"{Path(address).name}, {at:g} to {at + WINDOW_S:g} s"
    header = Path(address if Path(address).suffix in (".hea", ".dat") else f"{address}.hea")
    if reference := read_reference(header, info.rate):
        truth = within(reference.times, at, at + WINDOW_S)
        title += "".join(f"; ACC {name}: {score(truth, times).acc:.2f}" for name, times in marks.items())
        marks["reference"] = truth
    states = zip(info.channels, lead_states(window), strict=True)
    names = [name if state == "ok" else f"{name} ({state})" for name, state in states]
    return draw_window(title, at, window, info.rate, names, components, selected, marks)


def _stretch(recording: Recording, start: int, stop: int) -> Floats:
    """Without holding what comes before it."""
    ring = Ring(stop - start, len(recording.info.channels))
    for item in recording.blocks():
        size = min(len(item), stop - ring.count)
        ring.write(item.samples[:size]) if isinstance(item, Block) else ring.skip(size)
        if ring.count == stop:
            break
    return ring.newest(ring.count - start)
