"""The tables of a report as plain text cells, for the terminal, the page and LaTeX alike."""

import json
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
    kinds = ranks and "role" in summary
    if "rank" in summary:
        summary = summary.sort_values(["point", "rank"], kind="stable")
    rows, unfair, marked = [], [], _marked(results)
    for row in summary.to_dict("records"):
        unfair.append(not row.get("fair", True))
        labels = [str(value) for value in results.manifest["points"][row["point"]].values()]
        labels += [_rank(row)] if ranks else []
        labels += [marked[row["policy"]], *([_kind(results, row)] if kinds else [])]
        rows.append([*labels, *(cell(row, name, interval(name)) for name in names)])
    header = [*results.swept, *["rank"] * ranks, "policy" if "rank" in summary else "power rule"]
    header += ["kind"] * kinds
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


def _kind(results: Results, row: Any) -> str:
    """A rule's role, or what a learner's training took for each seed."""
    if row["role"] or pd.isna(row["train_steps"]):
        return str(row["role"] or row["kind"])
    seconds = row["train_cpu_seconds"]
    if pd.isna(seconds) and (curves := results.table("curves")) is not None:
        # Time differs from run to run, and a summary must not, so only the curves hold it.
        own = curves[(curves["policy"] == row["policy"]) & (curves["point"] == row["point"])]
        seconds = own.groupby("train_seed")["cpu_seconds"].max().mean()
    cost = f"{row['train_steps'] / 1e6:.3g}M steps" + f" in {seconds:.0f} s" * pd.notna(seconds)
    return f"{row['kind']}, {row['seeds']} \N{MULTIPLICATION SIGN} {cost}"


def _marked(results: Results) -> dict[str, str]:
    return {name: results.label(name) for name in results.summary["policy"].unique()}


def footnotes(results: Results, rows: list[list[str]]) -> tuple[str, ...]:
    """What the marks in a table's rows mean."""
    skewed = any(SKEWED in text for row in rows for text in row)
    own = [
        f"* {results.label(name, marked=False)} has its own {options}."
        for name, options in results.own_options.items()
    ]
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
    if "role" in results.summary:
        names[1:2] = ["over_standard", "over_classical"]  # in place of the gain
    if results.has_frames:
        names = _of_frames(results, names)
    if "role" in results.summary:
        left_out = {"lead", "throughput", "gamma", *["jain"] * brief}
        left_out |= {"worst_share"} if "worst_seed_share" in names else set()
        names = [name for name in names if name not in left_out]
    with_interval = (
        results.main_measure,
        "worst_link_late",
        *("over_standard", "over_classical"),
        results.rank_by,
        "objective",
        "utility",
        "gain",
        "lead",
        *[fraction] * (not brief),
    )
    title = "Ranking" if "rank" in results.summary else "Power rules"
    return table_of(results, title, names, with_interval.__contains__, ranks=True)


def _of_frames(results: Results, names: list[str]) -> list[str]:
    """The main table's columns with video. Air-time counts only if the links ask for any."""
    first = results.main_measure if results.rank_by == "objective" else results.rank_by
    limit = "fraction_of_ceiling" if first == results.main_measure else "late_floor"
    compared = [
        name for name in names if name in ("gain", "lead", "over_standard", "over_classical")
    ]
    fairness = names[names.index("worst_share") :] * ("longest_wait" in results.summary)
    frames = ["late_frames", "worst_link_late"]
    return [first, *frames, *compared, limit, "satisfied_users", *fairness]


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
    tables = [
        table_of(results, title, names, lambda name: "share_" not in name, ranks=False)
        for title, names in groups.items()
    ]
    return [*tables, _policies(results)] if "arguments" in results.summary else tables


def _policies(results: Results) -> Table:
    """What each label stands for, with all that it takes to play the policy again."""
    header = [*results.swept, "policy", "name", "type", "arguments"]
    types = {policy["name"]: policy["type"] for policy in results.experiment["policies"]}
    rows = [
        [
            *map(str, results.manifest["points"][row["point"]].values()),
            *(results.label(row["policy"]), row["policy"], types[row["policy"]], arguments_of(row)),
        ]
        for row in results.summary.to_dict("records")
    ]
    return Table("Policies", header, rows, len(header), [False] * len(rows))


def arguments_of(row: Any) -> str:
    """A summary row's arguments in words. Results of earlier releases hold the tuned ones alone."""
    arguments = json.loads(row.get("arguments") or row["tuned"] or "{}")
    return ", ".join(f"{name} {value}" for name, value in arguments.items())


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
            text = cell(row, metric)
            if metric.startswith("delay_"):  # a policy can shorten its delays by dropping packets
                lost = "late_frames" if pd.notna(row.get("late_frames")) else "drop_rate"
                text += f", {cell(row, lost, interval=False)} dropped"
            text += "" if row["fair"] else " (unfair)"
            rows.setdefault(labels, []).append(text)
    header = [*others, "policy", *(f"{across} = {value}" for value in values)]
    body = [[*labels, *cells] for labels, cells in rows.items()]
    title = column_of(metric).title.capitalize()
    return (
        Table(title, header, body, len(others) + 1, [False] * len(body), footnotes(results, body))
        if body
        else None
    )
