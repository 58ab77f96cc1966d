"""The files of a table, and its look on the screen."""

from collections.abc import Iterator, Mapping
from functools import partial

from rich import box
from rich.console import Console
from rich.table import Table as ScreenTable

from perfora.storage.files import write_text
from perfora.study.formats import as_csv, as_latex, as_markdown
from perfora.study.jobs import Job
from perfora.study.layout import Layout, lay_out
from perfora.study.lines import Findings
from perfora.study.store import Store
from perfora.study.tables import Row, Table

_TEXTS, _FIGURES = (".csv", ".md", ".tex"), (".pdf", ".png")


def file_names(table: Table) -> list[str]:
    """All that a table may write."""
    stems = [table.stem, *(_picture_stem(table, name) for name in table.keys.pictures)]
    texts = [table.stem + suffix for suffix in _TEXTS]
    return texts + [stem + suffix for stem in stems for suffix in _FIGURES]


def write_table(findings: Findings, store: Store) -> None:
    """Write the texts, and remove the figures that showed earlier results."""
    layout = lay_out(findings)
    for name in file_names(findings.table)[len(_TEXTS) :]:
        (store.folder / name).unlink(missing_ok=True)
    texts = as_csv(findings), as_markdown(layout), as_latex(layout)
    for suffix, text in zip(_TEXTS, texts, strict=True):
        write_text(store.folder / (findings.table.stem + suffix), text)


def draw_figures(findings: Findings, jobs: Mapping[Row, Job], store: Store) -> Iterator[str]:
    """Draw the plot and the pictures. Yield a warning for each that fails."""
    table = findings.table
    plot = [None] if any(len(lines) > 1 for _, lines in findings.series) else []
    for picture in (*plot, *table.keys.pictures):
        stem = _picture_stem(table, picture) if picture else table.stem
        try:
            # Imported here, so that even a broken Matplotlib costs only the figures.
            from perfora.pictures.at_work import draw_picture
            from perfora.pictures.error_plots import plot_panels
            from perfora.pictures.panels import save
            from perfora.study.series import error_panels

            if picture:
                rows = table.pictured(picture)
                samples = [(table.describe(row), store.sample(jobs[row], picture)) for row in rows]
                draw = partial(draw_picture, picture, samples)
            else:
                draw = partial(plot_panels, error_panels(findings))
            save(draw, [store.folder / (stem + suffix) for suffix in _FIGURES])
        except Exception as error:
            yield f"Warning: {stem}.png could not be drawn ({error}). The tables are not affected."


def print_table(screen: Console, layout: Layout) -> None:
    """Groups stand one below the other, since a screen is narrow."""
    start, width = len(layout.labels), len(layout.quantities)
    for index, group in enumerate(layout.groups):
        table = ScreenTable(box=box.SIMPLE_HEAD, pad_edge=False, safe_box=True)
        for column in (*layout.labels, *layout.quantities):
            table.add_column(column.heading, overflow="fold")
        for cells in layout.cells:
            if any(own := cells[start + index * width :][:width]):
                table.add_row(*cells[:start], *own)
        screen.print(f"{layout.title}: {group}" if group else layout.title, soft_wrap=True)
        screen.print(table)


def _picture_stem(table: Table, picture: str) -> str:
    return f"{table.stem}.{picture}"  # No table's stem has a dot.
