"""The ``perfora`` command. Heavy imports wait until a command needs them."""

import gc
import os
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from perfora.errors import InputError, PerforaError
from perfora.runtime import launcher

NOT_CONVERGED = 3

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

CaseFile = Annotated[Path, typer.Argument(metavar="CASE.yaml", help="The case file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in multiscale.layers=2."),
]
Folder = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="DIR", help="Where to write; results/NAME by default."),
]


@app.callback(invoke_without_command=True)
def perfora(
    show: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Multiscale linear elasticity in bodies full of holes. Run it alone or under mpirun."""
    if show:
        print(f"perfora {version('perfora')}")


@app.command()
def run(
    file: CaseFile,
    output: Folder = None,
    overrides: Overrides = None,
    basis: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Load the basis from FILE, or save it there if new."),
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(metavar="BASIS", help="Reuse the unchanged blocks of another design's basis."),
    ] = None,
) -> None:
    """Solve a case."""
    from perfora.cli.launch import session

    with session(file) as (team, screen):
        from perfora import load_case
        from perfora.cli import driver
        from perfora.cli.summary import print_summary
        from perfora.storage.result import is_converged

        case = team.on_root(lambda: load_case(file, overrides or ()))
        output = output or Path("results", file.stem)
        report = driver.run(case, output, basis, like, team)
        print_summary(screen, report, case)
        screen.print(f"The results are in {output}", soft_wrap=True)
    if not is_converged(report):
        sys.exit(NOT_CONVERGED)


@app.command()
def check(
    file: CaseFile,
    overrides: Overrides = None,
    picture: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the body with its supports and loads, as PNG."),
    ] = None,
) -> None:
    """Validate a case, and predict its unknowns and memory, without solving."""
    from perfora.cli.launch import session

    with session(file) as (team, screen):
        from perfora import load_case
        from perfora.cli import driver

        case = team.on_root(lambda: load_case(file, overrides or ()))
        facts = driver.check(case, team, picture)
        screen.print(f"{file} is valid.", soft_wrap=True)
        for name, value in facts.items():
            screen.print(f"{name:<12}{value}", soft_wrap=True)
        if picture:
            screen.print(f"The picture is in {picture}", soft_wrap=True)


@app.command()
def mesh(
    file: CaseFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help=".msh or .xdmf")],
    overrides: Overrides = None,
) -> None:
    """Write the fine mesh with its block numbers."""
    from perfora.cli.launch import session

    with session(file) as (team, screen):
        from perfora import load_case
        from perfora.cli import driver

        nodes = driver.mesh(team.on_root(lambda: load_case(file, overrides or ())), output, team)
        screen.print(f"Wrote {nodes:,} nodes to {output}", soft_wrap=True)


@app.command()
def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY.yaml", help="The study file.")],
    output: Folder = None,
    overrides: Overrides = None,
    tables: Annotated[
        list[str] | None, typer.Option("--table", metavar="NAME", help="Make only this table.")
    ] = None,
    again: Annotated[bool, typer.Option("--again", help="Solve stored rows too.")] = False,
) -> None:
    """Sweep settings, and write tables and plots. It resumes where it stopped."""
    from perfora.cli.launch import session

    with session(file) as (team, screen):
        from perfora.study.run import Request, run_study

        output = output or Path("results", file.stem)
        missed = run_study(
            Request(file, output, overrides or (), tables or (), again), team, screen
        )
        for row in missed:
            screen.print(f"NOT CONVERGED: '{row}' did not reach its tolerance.", soft_wrap=True)
        screen.print(f"The tables are in {output}", soft_wrap=True)
    if missed:
        sys.exit(NOT_CONVERGED)


@app.command()
def plot(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's results.")]) -> None:
    """Draw the pictures of a finished run."""
    from perfora.pictures.renderer import draw_pictures

    if not (folder / "results.json").is_file():
        raise InputError(f"{folder}: it holds no results.json. Name the folder of a finished run.")
    if launcher.has_the_turn():
        if failure := draw_pictures(folder):
            raise PerforaError(failure)
        print(f"The pictures are in {folder}")


@app.command()
def init(
    example: Annotated[str, typer.Argument(help="An example's name; 'list' shows them.")] = "plate",
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="EXAMPLE.yaml by default.")
    ] = None,
) -> None:
    """Write a commented example case."""
    from perfora.case.starters import describe_examples, write_example

    if example == "list":
        print(describe_examples())
    elif launcher.has_the_turn():
        written = write_example(example, output)
        print(f"Wrote {written}. Solve it with: perfora run {written}")


def main() -> None:
    launcher.detach_if_asked()
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # The libraries make a million lasting objects. Searching those for garbage while they load,
    # and again at the exit, would take a third of a small run.
    gc.set_threshold(50_000)
    try:
        app(prog_name="perfora")
    except PerforaError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.status)
    finally:
        gc.freeze()
