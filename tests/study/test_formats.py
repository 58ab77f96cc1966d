import re

import pytest

pytestmark = pytest.mark.usefixtures("undrawn")


def test_values_stand_side_by_side_with_their_orders(bench):
    rows = [{"multiscale.blocks": n, "multiscale.layers": n // 2} for n in (2, 4)]
    sweep = {"multiscale.basis": ["constrained", "relaxed"]}
    bench.run(rows=rows, sweep=sweep, across="multiscale.basis", columns=["error_energy"])
    lines = bench.table()
    errors = [f"{float(line['error_energy']):.2e}" for line in lines]
    orders = [f"{float(line['error_energy_order']):.2f}" for line in lines[2:]]
    last = ["1/4", "4", "2", errors[2], orders[0], errors[3], orders[1]]
    assert (bench.output / "study.md").read_text().splitlines()[-2:] == [
        f"| 1/2 | 2 | 1 | {errors[0]} |  | {errors[1]} |  |",
        f"| {' | '.join(last)} |",
    ]
    latex = (bench.output / "study.tex").read_text()
    assert " & ".join(last) + r" \\" in latex
    assert r"\multicolumn{2}{c}{basis relaxed}" in latex
    assert r"\begin{tabular}{lllrrrr}" in latex


def test_names_stay_text_in_every_format(bench):
    names = ["=1+1", "[a|b] <i>*c*", r"\input{x} 50% & $_#~^ θ"]
    bench.run(tables={"../up": {"rows": [{"name": name} for name in names]}})
    assert {path.name for path in bench.root.iterdir()} == {"case.yaml", "study.yaml", "out"}
    assert [line["name"] for line in bench.table("up")] == ["'=1+1", *names[1:]]

    markdown = (bench.output / "up.md").read_text()
    assert r"| \[a\|b\] \<i\>\*c\* |" in markdown
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in markdown.splitlines()[2:]} == {5}
    latex = (bench.output / "up.tex").read_text()
    assert r"\textbackslash{}input\{x\} 50\% \& \$\_\#\textasciitilde{}" in latex
    assert "\n{[}a$|$b{]}" in latex
    assert latex.isascii()
