import os
import signal
import sys

import pytest
from support import perfora_command, start


@pytest.mark.slow
def test_a_killed_study_resumes_on_two_ranks_with_the_same_numbers(bench):
    sweep = {"multiscale.blocks": [2, 4], "multiscale.penalty": [1, 2, 3]}
    tables = {"a": {"sweep": sweep}, "b": {"pictures": ["solutions", "modes", "decay"]}}
    arguments = "study", bench.write(tables=tables), "-o", bench.output
    process = start(sys.executable, "-m", "perfora", *arguments)
    assert any("Row 2 of" in line for line in process.stdout)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate(timeout=60)

    done = perfora_command(*arguments, ranks=2)
    assert done.returncode == 0, done.stderr
    assert "rows are stored already" in done.stdout
    assert "Row 1 of" not in done.stdout
    assert done.stdout.count("Warning") == done.stdout.count("Warning: the meshed holes")
    assert done.stdout.count("The tables are in") == 1
    resumed = [float(line["error_energy"]) for line in bench.table("a")]
    bench.run({"again": True, "only": ["a"]}, tables=tables)
    alone = [float(line["error_energy"]) for line in bench.table("a")]
    assert resumed == pytest.approx(alone, rel=1e-5)


@pytest.mark.slow
def test_a_missed_tolerance_shows_in_the_table_and_the_status(bench):
    rows = [{"name": "short", "online": {"iterations": 1, "tolerance": 1e-12}}]
    done = perfora_command("study", bench.write(rows=rows), "-o", bench.output)
    assert done.returncode == 3
    assert "NOT CONVERGED: 'study: short'" in done.stdout
    assert (bench.output / "study.md").read_text().endswith("| NO |\n")


@pytest.mark.slow
def test_bad_input_has_status_two(bench):
    done = perfora_command("study", bench.write(), "--set", "online.bulk=7", "-o", bench.output)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: --set online.bulk=7: online.bulk: must be")
