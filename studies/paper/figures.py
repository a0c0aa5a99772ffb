"""The study's figures: every object as a dot, with the median and central 68% in bins."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from studies.paper import outcomes
from studies.paper.outcomes import outcome

_COLOURS = {"u": "#0072b2", "g": "#009e73", "r": "#d55e00", "ug": "#cc79a7"}
_OURS, _PAPER = "#0072b2", "#d55e00"
_FEWEST_IN_BIN = 5


def _panels(titles, height=2.9):
    figure = Figure(
        (0.7 + 2.9 * len(titles), height), dpi=90 if len(titles) > 3 else 100, layout="constrained"
    )
    axes = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title, fontsize="medium")
        panel.axhline(0, color="0.3", linewidth=0.6)
    return figure, axes


def _trend(panel, x, y, edges, colour, label=None, band=True, style="-"):
    inside = [(low <= x) & (x < high) & np.isfinite(y) for low, high in pairwise(edges)]
    inside = [rows for rows in inside if rows.sum() >= _FEWEST_IN_BIN]
    centres = [np.median(x[rows]) for rows in inside]
    levels = np.reshape([np.percentile(y[rows], [16, 50, 84]) for rows in inside], (-1, 3))
    panel.plot(centres, levels[:, 1], style, color=colour, label=label)
    if band:
        panel.fill_between(centres, levels[:, 0], levels[:, 2], color=colour, alpha=0.25, lw=0)


def _dots(panel, x, y, limit):
    """Objects beyond the frame are drawn on its edge, so that none is hidden."""
    panel.plot(x, np.clip(y, -limit, limit), ".", color="0.6", markersize=1.5, zorder=0)
    panel.set_ylim(-1.03 * limit, 1.03 * limit)


def _lags(results, titles, limit):
    if not (titles := [title for title in titles if outcomes.LAG_SETS[title][0] in results]):
        return None
    figure, axes = _panels(titles)
    for panel, title in zip(axes, titles, strict=True):
        name, label, scatter, dropped = outcomes.LAG_SETS[title]
        found = outcome(results[name], label, "lag_r")
        _dots(panel, found.given, found.offset, limit)
        _trend(panel, found.given, found.offset, np.linspace(0, 10, 9), _OURS, "astrolag, all fits")
        if scatter:
            paper = f"paper, {dropped:.0%} dropped"
            panel.hlines([-scatter, scatter], 0, 10, _PAPER, "--", label=paper, linewidth=1)
            panel.legend(fontsize="small", loc="lower left")
        panel.set_xlabel("true lag (d)")
    axes[0].set_ylabel("recovered - true lag (d)")
    return figure


def lags(results):
    return _lags(results, list(outcomes.LAG_SETS)[:2], 10)


def responses(results):
    return _lags(results, list(outcomes.LAG_SETS)[2:5], 5)


def timescales(results):
    if not (names := [name for name in outcomes.TIMESCALE_SETS if name in results]):
        return None
    figure, axes = _panels([outcomes.TIMESCALE_SETS[name] for name in names], 3.4)
    edges = np.geomspace(0.01, 500, 11)
    for panel, name in zip(axes, names, strict=True):
        labels = sorted(results[name][0]["fits"], key=len)
        fullest = labels[-1].removesuffix(" free")
        for label in labels:
            found = outcome(results[name], label, "tau")
            free = label.endswith("free")
            if free and label != labels[-1]:
                continue
            colour = "black" if label.startswith(fullest) else _COLOURS[label]
            line, band = (colour, label.replace(" free", ", lags free")), label == fullest
            _trend(panel, found.given, found.offset, edges, *line, band, ":" if free else "-")
        for limit in outcomes.CLAIMED_TAU:
            panel.axvline(limit, color="0.5", linestyle="--", linewidth=0.8)
        panel.set(xscale="log", xlim=(0.01, 500), ylim=(-1.6, 1.2), xlabel="true tau in g (d)")
        panel.legend(fontsize="small", ncols=3, columnspacing=0.8, handlelength=1.3, loc=9)
    axes[0].set_ylabel("recovered - true tau (dex)")
    return figure


def amplitudes(results):
    if not (names := [name for name in outcomes.AMPLITUDE_SETS if name in results]):
        return None
    figure, axes = _panels([outcomes.AMPLITUDE_SETS[name] for name in names])
    for panel, name in zip(axes, names, strict=True):
        found = outcome(results[name], "ugr", "sigma")
        _dots(panel, found.given, found.offset, 0.8)
        _trend(panel, found.given, found.offset, np.geomspace(0.02, 0.2, 9), _OURS)
        panel.set(xscale="log", xlabel="true sigma in g (mag)")
        panel.minorticks_off()
        panel.set_xticks([0.02, 0.05, 0.1, 0.2], ["0.02", "0.05", "0.1", "0.2"])
    axes[0].set_ylabel("recovered - true sigma (dex)")
    return figure


def estimators(results):
    if "estimators" not in results:
        return None
    figure, axes = _panels(list(outcomes.ESTIMATORS.values()))
    for panel, name in zip(axes, outcomes.ESTIMATORS, strict=True):
        ratio, offset = outcomes.estimator_offsets(results["estimators"], name)
        _dots(panel, ratio, offset, 1.2)
        _trend(panel, ratio, offset, np.geomspace(1e-3, 10, 21), _OURS)
        for limit in (0.1, 1 / 3):
            panel.axvline(limit, color="0.5", linestyle="--", linewidth=0.8)
        panel.set(xscale="log", xlim=(7e-4, 10), xlabel="recovered tau / baseline")
    axes[0].set_ylabel("recovered - true tau (dex)")
    return figure


FIGURES = (lags, responses, timescales, amplitudes, estimators)
