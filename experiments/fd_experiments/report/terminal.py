"""Results in the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from fd_experiments.analysis import Results
from fd_experiments.report.capacity import capacity_table
from fd_experiments.report.notes import notes
from fd_experiments.report.tables import Table, main_table, sweep_table

_MOST_ROWS = 24  # a longer ranking gives way to the table of the plotted column


def _rich(table: Table, title: str) -> RichTable:
    shown = RichTable(
        title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False
    )
    for index, name in enumerate(table.header):
        width = max(len(word) for word in [*name.split(), *(row[index] for row in table.rows)])
        shown.add_column(
            Text(name), justify="left" if index < table.labels else "right", width=width
        )
    for row, unfair in zip(table.rows, table.unfair, strict=True):
        shown.add_row(*map(Text, row), style="dim" if unfair else None)
    return shown


def show(parts: Sequence[Results], console: Console) -> None:
    """Print each experiment's main table and its notes. A narrow terminal never cuts a number."""
    for labelled in parts:
        no_labels = dict.fromkeys(labelled.summary["policy"])  # names are shorter
        results = labelled.drawn_with(no_labels)
        table, name = main_table(results, brief=True), results.experiment["name"]
        crowded = len(table.rows) > _MOST_ROWS or results.experiment["plot"] != "objective"
        if crowded and (compact := sweep_table(results)):
            table, name = compact, f"{name}: {compact.title.lower()}"
        table = capacity_table(results) or table
        shown = _rich(table, name)
        shown.width = sum((column.width or 0) + 3 for column in shown.columns)
        wide = Console(file=console.file, width=max(console.width, shown.width))
        wide.print(shown)
        for note in table.footnotes:
            console.print(Text(note))
        for note in notes(results):
            console.print(Text(note, "dim"))
        console.print()
