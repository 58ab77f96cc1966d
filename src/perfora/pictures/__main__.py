"""``python -m perfora.pictures DIR`` draws a finished run. It loads no MPI or DOLFINx.

With ``--sketch FILE``, it draws the pickled `Sketch` on its standard input.
"""

import json
import pickle
import sys
from pathlib import Path

from perfora.pictures.convergence import draw_convergence
from perfora.pictures.directions import draw_directions


def draw(folder: Path) -> None:
    """Write the plots, and where the run kept its fields, the pictures of those."""
    report = json.loads((folder / "results.json").read_text("utf-8"))
    draw_convergence(report, folder / "convergence.png")
    if (effective := report.get("effective")) and effective["stiffness"]:
        draw_directions(effective, folder / "young.png")
    if (folder / "solution.xdmf").is_file():
        # Loaded only now: a graphics driver can crash the process, and the plots need none.
        from perfora.pictures.fields import draw_fields, draw_temperature
        from perfora.pictures.galleries import draw_galleries

        if report["cases"]:
            draw_fields(report, folder)
        if conduction := report.get("conduction"):
            draw_temperature(conduction, folder)
        draw_galleries(report, folder)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--sketch", path]:
            from perfora.pictures.supports_and_loads import draw_setup

            draw_setup(pickle.load(sys.stdin.buffer), Path(path))
        case [folder]:
            draw(Path(folder))
