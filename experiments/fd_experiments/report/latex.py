"""A table as LaTeX, for pasting into a paper."""

from fd_experiments.report.tables import NOTHING, SKEWED, Table

_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"{{{character}}}" for character in "[]*"},  # special at the start of a row
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\N{PLUS-MINUS SIGN}": r"$\pm$",
        NOTHING: "--",
        SKEWED: r"$^\dagger$",
    }
)


def to_latex(table: Table, notes: list[str]) -> str:
    """A ``tabular`` for the booktabs package, with the notes as comments."""
    header, *rows = (
        " & ".join(text.translate(_ESCAPES) for text in row) + r" \\"
        for row in [table.header, *table.rows]
    )
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [r"% Needs \usepackage{booktabs}.", *(f"% {' '.join(note.split())}" for note in notes)]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows]
    lines.append(r"\bottomrule")
    for note in table.footnotes:
        text = note.translate(_ESCAPES)
        lines.append(rf"\multicolumn{{{len(table.header)}}}{{l}}{{\footnotesize {text}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])
