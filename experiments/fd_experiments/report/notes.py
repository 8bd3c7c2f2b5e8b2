"""The notes under a table: what a reader needs to know to quote it."""

from typing import Any

from fd_experiments.analysis import Results
from fd_experiments.playing import FAIR_SHARE, TRACE_CAVEAT


def _seed_notes(results: Results) -> list[str]:
    trained = [
        policy["name"]
        for policy in results.experiment["policies"]
        if policy["type"] in ("pretrained", "saved") or policy["path"] is not None
    ]
    if (curves := results.table("curves")) is not None:
        trained += list(curves["policy"])
    summary = results.summary
    rows = summary[summary["policy"].isin(trained) | (summary["seeds"] > 1)]
    said = []
    for _, group in rows.groupby("seeds"):
        names, seeds = ", ".join(group["policy"].unique()), group["seeds"].iloc[0]
        said.append(
            f"{names}: the mean of {seeds} training seeds."
            if seeds > 1
            else f"{names}: 1 training seed, so the intervals leave out the luck of training."
        )
    return said


def _coverage(results: Results) -> list[str]:
    """What the main table's limit covers, and the bound too where that is another."""
    summary, said = results.summary, []
    told: Any = ""
    for limit in dict.fromkeys([results.limit, "bound"]):
        own = summary[f"{limit}_covers"]
        for covers, rows in summary[(own != "") & (own != told)].groupby(own, sort=False):
            said.append(f"The {limit} for {', '.join(rows['policy'].unique())} covers: {covers}.")
        told = own
    return said


def notes(results: Results) -> list[str]:
    """What a reader needs to know to quote the tables."""
    summary, experiment = results.summary, results.experiment
    said = [
        f"Rates are in bit/s/Hz; \N{PLUS-MINUS SIGN} is a 95% interval "
        f"over {experiment['episodes']} drops"
    ]
    if "rank" not in summary:
        return [f"{said[0]}."]
    said[0] += " and the training seeds." if summary["seeds"].max() > 1 else "."
    said += _seed_notes(results)
    if summary["policy"].nunique() > 1:
        if results.rank_by != "objective":
            said.append(f"Ranks and gains are by {results.rank_by}; a gain above 0 is better.")
        said.append(f"Gains are over {results.baseline}, paired by drop.")
    if not summary["fair"].all():
        seeds = ", for any training seed" * bool(summary["seeds"].max() > 1)
        said.append(
            f"Unfair: a mean worst share under {FAIR_SHARE}{seeds}. Such a policy is not ranked."
        )
    if "reference" in summary:
        said.append("A drop is the whole network, and each measure is the mean over its cells.")
        if names := ", ".join(summary[summary["reference"]]["policy"].unique()):
            said.append(f"{names}: knows all gains, so it is a reference, and is not ranked.")
    if any(cell.get("channel_trace") for cell in results.manifest["cells"]):
        said.append(TRACE_CAVEAT)
    said += _coverage(results)
    unmet = summary[summary["infeasible_episodes"] > 0]
    for (_, count), rows in unmet.groupby(["point", "infeasible_episodes"]):
        who = ", ".join(filter(None, [*rows["policy"], results.point_label(rows["point"].iloc[0])]))
        said.append(
            f"{who}: the demands cannot be met on the channels of {count} of "
            f"{experiment['episodes']} episodes, which the bound leaves out."
        )
    for row in summary.to_dict("records"):
        who = ", ".join(filter(None, [row["policy"], results.point_label(row["point"])]))
        if row["tuned"]:
            said.append(f"{who}: tuned on validation drops to {row['tuned']}.")
        if edges := row.get("tuned_at_edge"):
            said.append(
                f"{who}: the best {edges} lies at an edge of its grid, so the policy may be "
                "stronger than it looks; widen the grid."
            )
    return said
