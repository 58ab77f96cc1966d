"""A table as CSV, Markdown and LaTeX. Whatever a name holds, it stays text in each."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from perfora.study.layout import Layout
from perfora.study.lines import Findings
from perfora.study.quantities import ERRORS, Quantity
from perfora.study.tables import text

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK += " mathrm{o} pi rho varsigma sigma tau upsilon phi chi psi omega"
_LATEX = (
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {sign: f"${sign}$" for sign in "<>|"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # After \\ or a rule they would start an option.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split())}
    | {"Λ": r"$\Lambda$", "\n": " ", "\r": " "}
)


def as_csv(findings: Findings) -> str:
    """Every label and every quantity of every line, with all digits."""
    labels = list(findings.lines[0].labels)
    names = list(dict.fromkeys(name for line in findings.lines for name in line.values))
    rates = [f"{name}_{findings.rate}" for name in ERRORS] if findings.rate else []
    names = [name for name in names if name not in rates] + rates
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_inert, labels + names))
    for line in findings.lines:
        values = [*(line.labels[key] for key in labels), *map(line.values.get, names)]
        writer.writerow(map(_inert, values))
    return stream.getvalue()


def _inert(value: Any) -> str:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if risky else text(value)


def as_markdown(layout: Layout) -> str:
    headings = list(map(_markdown, layout.headings))
    rule = ["---"] * len(layout.labels) + ["---:"] * (len(headings) - len(layout.labels))
    rows = [headings, rule, *(map(_markdown, cells) for cells in layout.cells)]
    body = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"### {_markdown(layout.title)}\n\n{body}"


def _markdown(words: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|~&$#]", r"\\\g<0>", " ".join(words.split()))


def as_latex(layout: Layout) -> str:
    """A float for ``\\input``, which needs no package."""
    width, start = len(layout.quantities), len(layout.labels)
    columns = [*layout.labels, *layout.quantities * len(layout.groups)]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{_latex(layout.title)}}}",
        rf"\begin{{tabular}}{{{'l' * start}{'r' * (len(columns) - start)}}}",
        r"\hline",
    ]
    if any(layout.groups):
        spans = [rf"\multicolumn{{{width}}}{{c}}{{{_latex(group)}}}" for group in layout.groups]
        lines += [_latex_row([""] * start + spans), rf"\cline{{{start + 1}-{len(columns)}}}"]
    lines += [_latex_row(map(_latex_heading, columns)), r"\hline"]
    lines += [_latex_row(map(_latex, cells)) for cells in layout.cells]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_heading(column: Quantity) -> str:
    return column.symbol or _latex(column.heading)


def _latex(words: str) -> str:
    return "".join(_LATEX.get(sign, sign) for sign in words)
