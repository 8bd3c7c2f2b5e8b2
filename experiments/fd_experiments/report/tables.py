"""The tables of a report as plain text cells, for the terminal, the page and LaTeX alike."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from fd_experiments.analysis import Results
from fd_experiments.playing import COLUMNS, column_of

NOTHING, SKEWED = "\N{EN DASH}", "\N{DAGGER}"
_SKEWED_NOTE = f"{SKEWED} A few drops dominate this mean, so its interval may be too narrow."


class Table(NamedTuple):
    """The first ``labels`` columns are text, and the rest numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int
    unfair: list[bool]
    footnotes: tuple[str, ...] = ()


def cell(row: Any, name: str, interval: bool = True) -> str:
    """A value of a summary row, with its interval if it has one."""
    column, value = column_of(name), row[name]
    if pd.isna(value):
        return NOTHING
    scale, half = 100 if column.percent else 1, row.get(f"{name}_ci", math.nan)
    if column.signed and value == 0 and half == 0:
        return NOTHING
    if name not in COLUMNS and value:  # a user's measure may be of any size
        column = column._replace(digits=max(0, 3 - math.floor(math.log10(abs(value)))))
    text = f"{value * scale:{'+' if column.signed else ''}.{column.digits}f}"
    if not interval or pd.isna(half):
        return text + "%" * column.percent
    mark = SKEWED * (name in row.get("skewed", "").split())
    return (
        f"{text} \N{PLUS-MINUS SIGN} {half * scale:.{column.digits}f}{'%' * column.percent}{mark}"
    )


def table_of(
    results: Results, title: str, names: list[str], interval: Callable[[str], bool], ranks: bool
) -> Table:
    """Some columns of the summary, in the order of the ranks."""
    summary = results.summary
    names = [
        name for name in dict.fromkeys(names) if name in summary and summary[name].notna().any()
    ]
    ranks = ranks and "rank" in summary
    if "rank" in summary:
        summary = summary.sort_values(["point", "rank"], kind="stable")
    rows, unfair, marked = [], [], _marked(results)
    for row in summary.to_dict("records"):
        unfair.append(not row.get("fair", True))
        labels = [str(value) for value in results.manifest["points"][row["point"]].values()]
        labels += [_rank(row)] if ranks else []
        rows.append([*labels, marked[row["policy"]], *(cell(row, n, interval(n)) for n in names)])
    header = [*results.swept, *["rank"] * ranks, "policy" if "rank" in summary else "power rule"]
    titles = [_title(results, name) for name in names]
    return Table(title, header + titles, rows, len(header), unfair, footnotes(results, rows))


def _title(results: Results, name: str) -> str:
    if results.has_many_cells and name in ("worst_share", "worst_seed_share", "useful_share"):
        return f"{column_of(name).title}, mean of cells"
    return column_of(name).title


def _rank(row: Any) -> str:
    if not row["fair"]:
        return "unfair"
    return "reference" if row.get("reference") else str(int(row["rank"]))


def _marked(results: Results) -> dict[str, str]:
    return {name: results.label(name) for name in results.summary["policy"].unique()}


def footnotes(results: Results, rows: list[list[str]]) -> tuple[str, ...]:
    """What the marks in a table's rows mean."""
    skewed = any(SKEWED in text for row in rows for text in row)
    own = [f"* {name} has its own {options}." for name, options in results.own_options.items()]
    return (*own, *[_SKEWED_NOTE] * skewed)


def main_table(results: Results, brief: bool = False) -> Table:
    """The ranking. ``brief`` keeps it to the width of a terminal."""
    queues = "drop_rate" in results.summary
    fraction = f"fraction_of_{results.limit}"
    names = ["objective" if queues else "utility", "gain", "pairs_at_best", fraction]
    names += ["delay_mean_ms", "drop_rate"] if queues else ["throughput", "gamma"] * (not brief)
    names += ["worst_throughput_mbps", "jain"]
    names += ["worst_share", *["lowest_share"] * results.has_many_cells, "window_share"]
    if "seeds" in results.summary and results.summary["seeds"].max() > 1:
        names.append("worst_seed_share")
    names.append("unfair_drops")
    if not brief:
        names[2:2] = ["lead"]
    if results.rank_by != "objective":
        names[:2] = [results.rank_by, "gain", names[0]]
    with_interval = (
        results.rank_by,
        "objective",
        "utility",
        "gain",
        "lead",
        *[fraction] * (not brief),
    )
    title = "Ranking" if "rank" in results.summary else "Power rules"
    return table_of(results, title, names, with_interval.__contains__, ranks=True)


def detail_tables(results: Results) -> list[Table]:
    """Everything else that was measured."""
    if "rank" not in results.summary:
        return []
    repeats = {"worst_throughput", "p5_throughput", "geomean_throughput", "throughput_mbps"}
    repeats |= set() if results.has_many_cells else {"lowest_share"}
    groups: dict[str, list[str]] = {}
    for name, column in COLUMNS.items():
        if column.table and name not in repeats:
            groups.setdefault(column.table, []).append(name)
    if own := results.experiment.get("metrics"):
        groups["Your measures"] = list(own)
    return [
        table_of(results, title, names, lambda name: "share_" not in name, ranks=False)
        for title, names in groups.items()
    ]


def sweep_table(results: Results) -> Table | None:
    """The plotted column, with the last swept key across."""
    if not results.swept or "rank" not in results.summary:
        return None
    *others, across = results.swept
    metric, points = results.plot, results.manifest["points"]
    values = list(dict.fromkeys(point[across] for point in points))
    rows: dict[tuple[str, ...], list[str]] = {}
    marked = _marked(results)
    for row in results.summary.to_dict("records"):
        if "gain" not in metric or row["policy"] != results.baseline:
            labels = (*(str(points[row["point"]][key]) for key in others), marked[row["policy"]])
            text = cell(row, metric) + ("" if row["fair"] else " (unfair)")
            rows.setdefault(labels, []).append(text)
    header = [*others, "policy", *(f"{across} = {value}" for value in values)]
    body = [[*labels, *cells] for labels, cells in rows.items()]
    title = column_of(metric).title.capitalize()
    return (
        Table(title, header, body, len(others) + 1, [False] * len(body), footnotes(results, body))
        if body
        else None
    )
