"""Pictures: the papers' box plots, and one window taken apart."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtecg.dsp.kernel import Floats
from rtecg.dsp.separation import Components
from rtecg.offline.plots import literal

_TOP = 6
_DISTANCE_EDGES = (0, 0.05, 0.1, 0.2, 0.4, 1)


def _boxes(axes: Axes, groups: Mapping[str, Floats], title: str) -> None:
    axes.boxplot(list(groups.values()), tick_labels=list(groups), whis=(10, 90), showfliers=False, showmeans=True)
    axes.set(title=title, ylim=(-0.03, 1.03), ylabel="ACC")
    axes.tick_params("x", labelsize=8)


def draw_boxes(name: str, acc: Mapping[str, Floats], components: Floats, path: Path) -> None:
    """After figures 5 to 7 of Wedekind et al. 2018."""
    figure = Figure((12, 7), layout="constrained")
    figure.suptitle(f"{literal(name)}: whiskers at 10% and 90%, triangles at the mean")
    axes = figure.subplot_mosaic("aaaa;bbcd")
    _boxes(axes["a"], acc, "Each window")
    own, distance, aperiodic, inputs = components.T
    bins = np.searchsorted(_DISTANCE_EDGES, distance)
    labels = ["0", *(f"to {edge}" for edge in _DISTANCE_EDGES[1:])]
    groups = {f"{label}\n{np.mean(bins == i):.0%}": own[bins == i] for i, label in enumerate(labels)}
    _boxes(axes["b"], groups, "Every component, by d_H")
    groups = {f"{value}\n{np.mean(aperiodic == value):.0%}": own[aperiodic == value] for value in (0, 1)}
    _boxes(axes["c"], groups, "By Hamaneh criterion")
    candidates = [inputs[distance == 0], inputs[aperiodic == 0]]
    axes["d"].hist(candidates, np.linspace(0, 1, 11).tolist(), label=["d_H = 0", "periodic"])
    axes["d"].set(title="Candidates", xlabel="the window's input ACC", ylabel="components")
    axes["d"].legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


class Panel(NamedTuple):
    """A row of `draw_window`."""

    label: str
    draw: Callable[[Axes], None]
    height: float = 1.0


def component_panels(components: Components, selected: int, start: float) -> list[Panel]:
    """RCODE's best components, with the selected one."""

    def draw(index: int, axes: Axes) -> None:
        row, found = components.rows[index], components.peaks[index]
        times = start + components.start_s + np.arange(len(row)) / components.rate
        axes.plot(times, row, "tab:orange" if index == selected else "tab:blue", linewidth=0.7)
        axes.plot(times[found], row[found], "ko", markersize=3, fillstyle="none")
        axes.set_title("".join(map(str, components.codes[index])), loc="right", fontsize=7, pad=1, family="monospace")
        axes.set_yticks([])

    def label(index: int) -> str:
        measures = f"d_H {components.distances[index]:.3f}, AltSkew {components.alt_skews[index]:.1f}"
        return f"component {index}{', selected' if index == selected else ''}\n{measures}"

    ranked = np.lexsort((-components.alt_skews, components.distances))[:_TOP].tolist()
    shown = ranked if selected in ranked else [*ranked[:-1], selected]
    return [Panel(label(index), partial(draw, index)) for index in shown]


def draw_window(
    title: str,
    start: float,
    leads: Floats,
    rate: float,
    names: Sequence[str],
    panels: Sequence[Panel],
    marks: Mapping[str, Floats],
) -> Figure:
    """The leads, a method's own panels, and rows of beat times."""
    heights = [*[1.0] * len(names), *(panel.height for panel in panels), 1.0]
    figure = Figure((14, 1 + 0.8 * sum(heights)), layout="constrained")
    figure.suptitle(literal(title))
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for one, lead in zip(axes, leads.T, strict=False):
        one.plot(start + np.arange(len(lead)) / rate, lead, "k", linewidth=0.6)
        one.set_yticks([])
    for one, panel in zip(axes[len(names) :], panels, strict=False):
        panel.draw(one)
    for one, label in zip(axes, [*names, *(panel.label for panel in panels)], strict=False):
        one.set_ylabel(literal(label), rotation=0, ha="right", va="center", fontsize=8)
        for time in marks.get("reference", ()):
            one.axvline(time, color="tab:green", alpha=0.25)
    for level, beats in enumerate(marks.values()):
        axes[-1].plot(beats, np.full(len(beats), level), "|", markersize=9, markeredgewidth=2)
    axes[-1].set_yticks(range(len(marks)), list(marks), fontsize=8)
    axes[-1].set(xlabel="seconds", xlim=(start, start + len(leads) / rate), ylim=(-0.6, len(marks) - 0.4))
    return figure


def draw_cleaning(title: str, names: Sequence[str], rate: float, start: float, before: Floats, after: Floats) -> Figure:
    figure = Figure((14, 1.2 + 1.1 * len(names)), layout="constrained")
    figure.suptitle(literal(title))
    axes = figure.subplots(len(names), 2, sharex=True, sharey="row", squeeze=False)
    times = start + np.arange(len(before)) / rate
    for i, name in enumerate(names):
        axes[i, 0].plot(times, before[:, i], "k", linewidth=0.6)
        axes[i, 1].plot(times, after[:, i], "tab:blue", linewidth=0.6)
        axes[i, 0].set_ylabel(literal(name))
    for column, label in enumerate(("Before", "After")):
        axes[0, column].set_title(label)
        axes[-1, column].set_xlabel("seconds")
    return figure
