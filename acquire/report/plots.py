"""Plots of a point's signal against the model, of its posterior, and of the detection curve."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from acquire.evaluate.single import SingleFit
from acquire.evaluate.views import Curves
from acquire.outputs import writing
from acquire.report.style import BLUE, INK, ORANGE, panels, save
from analysis import Fit, Status
from analysis.bayes.metropolis import Chain
from analysis.bayes.posterior import Thresholds


def describe_fit(fit: Fit) -> str:
    if fit.status is not Status.OK:
        return fit.status.replace("_", " ")
    return f"b = {fit.b:.4g} /µs, c = {fit.c:.5g} thicknesses/µs, R² = {fit.r_squared:.4f}"


def draw_signal(axes: Axes, curves: Curves, title: str) -> None:
    axes.plot(curves.time_us, curves.measured, color=INK, linewidth=0.9, label="measured")
    if np.isfinite(curves.modelled).any():
        style = {"color": ORANGE, "linewidth": 1.3, "dashes": (3, 1.5)}
        axes.plot(curves.time_us, curves.modelled, label="model", **style)  # type: ignore[arg-type]
    axes.set(title=title, xlabel="time (µs)", ylabel="share of full scale")
    axes.margins(x=0)
    axes.legend(loc="lower right", ncols=2)


def write_fit_plot(single: SingleFit, path: Path, force: bool = False) -> None:
    with panels(1, 1, 2.8) as (drawn, grid), writing(path, force) as partial:
        axes = drawn.add_subplot(grid[0])
        draw_signal(axes, single.curves, describe_fit(single.fit))
        if single.setup and single.setup.window_us:
            axes.set_xlim(left=max(single.setup.window_us[0], single.curves.time_us[0]))
        save(drawn, partial)


def draw_chain(drawn: Figure, grid: GridSpec, chain: Chain, thresholds: Thresholds) -> None:
    axes = {"c": drawn.add_subplot(grid[0, 0]), "b": drawn.add_subplot(grid[1, 0])}
    labels = {"b": "b (1/µs)", "c": "c (thicknesses/µs)"}
    for name, links in zip("bc", chain.links.T, strict=True):
        axes[name].plot(links, color=BLUE, linewidth=0.6)
        axes[name].axvspan(0, chain.burn_in, color="#e3e7eb")
        axes[name].set(ylabel=labels[name], xlim=(0, len(links)))
    axes["c"].set(title="The chain, with its burn-in shaded")
    axes["b"].set_xlabel("link")

    joint = drawn.add_subplot(grid[:, 1])
    b, c = (
        np.linspace(min(v.min(), limit) - 2 * v.std(), max(v.max(), limit) + 2 * v.std(), 90)
        for v, limit in zip(chain.samples.T, (thresholds.b_max, thresholds.c_min), strict=True)
    )
    if (density := chain.density(b, c)) is not None:
        joint.contourf(c, b, density, np.linspace(0.02, 1, 8) * density.max(), cmap="Blues")
    joint.plot(*chain.samples[:2000].T[::-1], ".", color=INK, markersize=1, alpha=0.35)
    corner = (
        [thresholds.c_min, thresholds.c_min, c[-1]],
        [b[0], thresholds.b_max, thresholds.b_max],
    )
    joint.plot(*corner, color=ORANGE, linestyle="--", label="edge of “undamaged”")
    joint.set(title="Joint density (kernel estimate)", xlabel=labels["c"], ylabel=labels["b"])
    joint.locator_params("x", nbins=5)
    joint.legend(loc="best")


def draw_detection_curve(
    axes: Axes, curve: dict[str, list[float]], trials: list[tuple[float, bool]]
) -> None:
    if trials:
        sizes_mm, hits = np.transpose(trials)
        axes.plot(
            sizes_mm, hits, "|", color=INK, alpha=0.5, label="a flaw: found (1) or missed (0)"
        )
    axes.plot(curve["size_mm"], curve["pod"], color=BLUE, label="estimate")
    axes.plot(curve["size_mm"], curve["lower"], color=INK, linestyle="--", label="95% lower bound")
    axes.axhline(0.9, color=ORANGE, linewidth=0.8)
    axes.set(title="Probability of detection", xlabel="flaw diameter (mm)", ylim=(-0.05, 1.05))
    axes.legend(loc="center right")
