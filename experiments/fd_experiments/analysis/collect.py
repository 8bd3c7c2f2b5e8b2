"""From the outputs of tasks to the tables of a result folder."""

import json
from typing import Any

import pandas as pd

from fd_experiments.analysis.describing import describe_case
from fd_experiments.analysis.summary import (
    split_links,
    summarise,
    summarise_power_rules,
)
from fd_experiments.playing import limit_columns, validation_shares
from fd_experiments.running import CaseTasks, Store, chosen_point, unpack
from fd_experiments.spec import Case, Plan


def needed_keys(tasks: CaseTasks) -> list[str]:
    """The tasks whose outputs a case's tables are made of."""
    groups = [
        *tasks.tests.values(),
        *tasks.bounds.values(),
        tasks.trials,
        *tasks.references.values(),
    ]
    return [key for keys in groups for key in keys]


def _table(store: Store, keys: list[str]) -> pd.DataFrame:
    parts = [pd.DataFrame(unpack(store.load(key))["columns"]) for key in keys]
    return pd.concat(parts, ignore_index=True)


def _labelled(table: pd.DataFrame, **labels: Any) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(labels, index=table.index), table], axis=1)


def _curves(store: Store, case: Case, tasks: CaseTasks) -> list[dict[str, Any]]:
    references = {
        name: _table(store, keys)["bound" if name == "bound" else "objective"].mean()
        for name, keys in tasks.references.items()
        if keys
    }
    rows = []
    for seed, key in tasks.training.items():
        curve = unpack(store.load(key))["curve"]
        chosen = chosen_point(curve)
        for point in curve:
            labels = {"policy": case.name, "train_seed": seed, "chosen": point is chosen}
            rows.append(labels | {k: v for k, v in point.items() if k != "merit"} | references)
    return rows


def collect(plan: Plan, tasks: list[CaseTasks], store: Store) -> dict[str, pd.DataFrame]:
    """The tables of a comparison, by file name."""
    episodes, notes, curves, trials = [], [], [], []
    scoring = plan.experiment.scoring
    for case, keys in zip(plan.cases, tasks, strict=True):
        place = {**plan.points[case.point], "point": case.point}
        found = {name: _table(store, own)[name].tolist() for name, own in keys.bounds.items()}
        found |= keys.stored_bounds
        runs_of = {seed: pd.DataFrame(columns) for seed, columns in case.stored.items()}
        params = {}
        for seed, tests in keys.tests.items():
            runs_of[seed], params = _table(store, tests), unpack(store.load(tests[0]))["params"]
        for seed, table in runs_of.items():
            labels = {"policy": case.name, "train_seed": seed, "episode": table.index}
            episodes.append(_labelled(table.assign(**limit_columns(found)), **place, **labels))
        notes.append(describe_case(plan, case, params))
        if own_curves := _curves(store, case, keys):
            notes[-1]["train_steps"] = max(row["steps"] for row in own_curves)
        curves += [place | row for row in own_curves]
        for number, trial in enumerate(case.trials):
            seeds = len(keys.tests)
            own = keys.trials[number * seeds :][:seeds]
            runs = [unpack(store.load(key))["columns"] for key in own]
            table, shares = _table(store, own), pd.DataFrame(map(validation_shares, runs))
            means = {
                "objective": table["objective"].mean(),
                **{str(k): shares[k].mean() for k in shares},
            }
            means[scoring.measure] = scoring.sign * table["merit"].mean()
            means["worst_seed_share"] = shares["worst_share"].min()
            trials.append({**place, "policy": case.name, "params": json.dumps(trial), **means})

    table = pd.concat(episodes, ignore_index=True).astype({"train_seed": "Int64"})
    tables = split_links(table, swept := list(plan.points[0]))
    baseline = plan.experiment.baseline or plan.cases[0].name
    standard = plan.experiment.standard
    tables["summary"] = summarise(table, swept, baseline, notes, scoring.rank_by, standard)
    extra = {"curves": curves, "tuning": trials}
    return tables | {name: pd.DataFrame(rows) for name, rows in extra.items() if rows}


def collect_power_rules(
    plan: Plan, tasks: list[list[str]], store: Store
) -> dict[str, pd.DataFrame]:
    """The tables of a study of power rules. A rule stands in the ``policy`` column."""
    rules, parts = plan.experiment.power_rules, []
    for index, keys in enumerate(tasks):
        point, rule = index // len(rules), rules[index % len(rules)]
        name = rule if isinstance(rule, str) else f"{rule} x {rule} search"
        table = _table(store, keys)
        drop = table.index // (len(table) // plan.experiment.episodes)
        parts.append(_labelled(table, **plan.points[point], point=point, policy=name, episode=drop))
    episodes = pd.concat(parts, ignore_index=True)
    return {"episodes": episodes, "summary": summarise_power_rules(episodes, list(plan.points[0]))}
