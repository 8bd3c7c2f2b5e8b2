"""The figures of a report. They use no pyplot, so they leave a notebook's own figures alone."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fd_experiments.analysis import Results
from fd_experiments.report.tables import COLUMNS

_COLOURS: tuple[str, ...] = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#7a6fbe",
)
_COLOURS += ("#8c6d31", "#a6b727", "#555555")
_INK, _UNFAIR = "#1f2933", {"hatch": "///", "edgecolor": "white", "alpha": 0.55}
MOST_PANELS = 12

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e8ec",
    "legend.frameon": False,
    "text.parse_math": False,  # names are text, dollars and all
    "pdf.fonttype": 42,
    "svg.hashsalt": "fdcell",
}


class Drawing(NamedTuple):
    """A figure, its file name and its caption."""

    name: str
    caption: str
    figure: Figure


def _colours(results: Results) -> dict[str, str]:
    names = results.summary["policy"].unique()
    return {name: _COLOURS[index % len(_COLOURS)] for index, name in enumerate(names)}


def _panels(count: int, height: float = 2.7, **shared: Any) -> tuple[Figure, list[Any]]:
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(7.5, 0.4 + height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _legend(figure: Figure, entries: dict[str, Any]) -> None:
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=min(len(entries), 4))


def _metric(results: Results) -> tuple[str, float, str]:
    """The plotted column, its scale and its label."""
    name = results.experiment["plot"]
    if name == "objective" and "drop_rate" not in results.summary:
        name = "utility"
    if COLUMNS[name].percent:
        return name, 100, f"{COLUMNS[name].title} (%)".replace("of bound", "share of the bound")
    return name, 1, COLUMNS[name].title + ("" if name == "gamma" else " (bit/s/Hz)")


def _ranking(results: Results) -> Drawing:
    summary = results.summary.sort_values("rank", kind="stable")
    (name, scale, label), colours = _metric(results), _colours(results)
    figure = Figure(figsize=(7.5, 1.1 + 0.32 * len(summary)), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    entries = {}
    for y, row in enumerate(summary.to_dict("records")):
        style = {"color": colours[row["policy"]], **({} if row["fair"] else _UNFAIR)}
        left.barh(
            y, scale * row[name], 0.65, xerr=np.nan_to_num(scale * row[f"{name}_ci"]), **style
        )
        if name == "utility" and not pd.isna(row["bound"]):
            entries["its bound"] = left.plot(row["bound"], y, "D", color=_INK, mfc="white", ms=5)[0]
    start = np.zeros(len(summary))
    for mode, shade in (("hd", "#c9d1d9"), ("fd", "#7d8b99"), ("sic", "#323f4b")):
        shares = 100 * summary[f"share_{mode}"].to_numpy()
        entries[mode.upper()] = right.barh(range(len(summary)), shares, 0.65, start, color=shade)
        start = start + shares
    names = [
        results.label(r["policy"])[-40:] + " (unfair)" * (not r["fair"])
        for r in summary.to_dict("records")
    ]
    left.set_yticks(range(len(summary)), names)
    left.invert_yaxis()
    left.set_xlabel(label)
    right.set(xlabel="slots in each mode (%)", xlim=(0, 100))
    for axes in (left, right):
        axes.grid(axis="y", visible=False)
    _legend(figure, entries)
    caption = "Policies by rank. Whiskers are 95% intervals of each mean; paired gains are tighter."
    return Drawing("ranking", caption, figure)


def _sweep(results: Results) -> Drawing:
    (name, scale, label), colours, across = _metric(results), _colours(results), results.swept[-1]
    if "gain" in name and len(colours) > 1:
        del colours[results.baseline]
    groups: dict[str, list[int]] = {}
    for point in range(len(results.manifest["points"])):
        groups.setdefault(results.point_label(point, without=across), []).append(point)
    figure, panels = _panels(min(len(groups), MOST_PANELS), sharey=True)
    width, rows = (
        0.8 / len(colours),
        results.summary.set_index(["point", "policy"]).to_dict("index"),
    )
    for axes, (title, points) in zip(panels, groups.items(), strict=False):
        for x, point in enumerate(points):
            for place, (policy, colour) in enumerate(colours.items()):
                row = rows[point, policy]
                style = {"color": colour, **({} if row["fair"] else _UNFAIR)}
                style["yerr"] = np.nan_to_num(scale * row[f"{name}_ci"])
                axes.bar(x - 0.4 + width * (place + 0.5), scale * row[name], width, **style)
        ticks = [str(results.manifest["points"][point][across])[:20] for point in points]
        every = math.ceil(len(points) / 10)
        axes.set_xticks(range(0, len(points), every), ticks[::every])
        axes.set(title=title, xlabel=across)
        axes.grid(axis="x", visible=False)
    for axes in panels[::2]:
        axes.set_ylabel(label)
    _legend(
        figure, {results.label(policy): Patch(color=colour) for policy, colour in colours.items()}
    )
    caption = "Whiskers are 95% intervals."
    caption += "" if results.summary["fair"].all() else " Hatched bars are unfair."
    if len(groups) > MOST_PANELS:
        caption += f" The first {MOST_PANELS} of {len(groups)} panels are drawn."
    return Drawing("sweep", caption, figure)


def _learning(results: Results, curves: pd.DataFrame) -> Drawing:
    groups = list(curves.groupby(["point", "policy"], sort=False))[:MOST_PANELS]
    figure, panels = _panels(len(groups), 2.7 if len(groups) == 1 else 2.2)
    entries, colours = {}, _colours(results)
    for axes, (_, curve) in zip(panels, groups, strict=True):
        first = curve.iloc[0]
        for _, run in curve.groupby("train_seed"):
            axes.plot(
                run["steps"] / 1e6, run["objective"], ".-", color=colours[first["policy"]], lw=1
            )
        chosen = curve[curve["chosen"]]
        entries["checkpoint chosen"] = axes.plot(
            chosen["steps"] / 1e6, chosen["objective"], "o", color=_INK, mfc="none", ms=7
        )[0]
        for key, label, dashes in (("jsmp", "JSMP", "--"), ("bound", "bound", ":")):
            if not pd.isna(first.get(key)):
                entries[label] = axes.axhline(first[key], color=_INK, ls=dashes, lw=1)
        title = ", ".join(filter(None, [first["policy"], results.point_label(first["point"])]))
        axes.set(title=title, xlabel="training steps (millions)", ylabel="objective (bit/s/Hz)")
        axes.set_xlim(left=0)
    _legend(figure, entries)
    caption = "Learning curves on the validation drops, one line for each training seed."
    return Drawing("learning", caption, figure)


def _cdfs(results: Results, episodes: pd.DataFrame) -> Drawing:
    groups = list(episodes.groupby("point"))[:MOST_PANELS]
    figure, panels = _panels(len(groups), sharey=True)
    entries, levels = {}, np.linspace(0, 1, 1001)
    for axes, (_, rows) in zip(panels, groups, strict=True):
        for index, (rule, colour) in enumerate(_colours(results).items()):
            values = np.quantile(
                rows["utility"][rows["policy"] == rule], levels, method="inverted_cdf"
            )
            style = {"color": colour, "ls": ("-", "--", ":")[index % 3], "lw": 2}
            entries[rule] = axes.step(values, levels, where="post", **style)[0]
        title = results.point_label(rows["point"].iloc[0])
        axes.set(title=title, xlabel="utility of a pair in FD mode (bit/s/Hz)")
    panels[0].set_ylabel("share of pairs at or below")
    _legend(figure, entries)
    caption = "Empirical CDF over every ordered pair of users in one slot of each drop."
    return Drawing("power", caption, figure)


def drawings(results: Results) -> Iterator[Drawing]:
    """The figures that suit an experiment. Draw and save them under ``STYLE``."""
    if "rank" not in results.summary:
        if (episodes := results.table("episodes")) is not None:
            yield _cdfs(results, episodes)
        return
    yield _sweep(results) if results.swept else _ranking(results)
    if (curves := results.table("curves")) is not None:
        yield _learning(results, curves)
