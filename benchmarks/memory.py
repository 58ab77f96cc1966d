"""The memory that ``perfora check`` predicts, against the peak of the run."""

from benchmarks.reporting import table
from benchmarks.running import predicted_memory, run_perfora


def _cantilever(geometry, modes=None):
    d = len(geometry["box"])
    case = {
        "geometry": geometry,
        "material": {"young": 1000, "poisson": 0.3, "density": 1},
        "supports": [{"at": "left", "displacement": [0] * d}],
    }
    if modes:
        return case | {"vibration": {"modes": modes}}
    return case | {"loads": [{"at": "right", "traction": [0, 1, 0][:d]}]}


def _lattice(kind, cells, order=1, density=0.2):
    lattice = {"type": kind, "pitch": 5, "density": density}
    return {"box": [5 * cells] * 3, "lattice": lattice, "order": order}


def _sheet(mesh_size, order):
    holes = {"count": 100, "radius": [0.015, 0.035], "gap": 0.02, "seed": 1}
    return {"box": [2, 1], "mesh_size": mesh_size, "order": order, "holes": [{"random": holes}]}


def _thin_solid():
    holes = {"pitch": 12, "radius": 4, "shape": "cylinder"}
    return {"box": [120, 48, 2], "mesh_size": 3, "order": 2, "holes": [{"pattern": holes}]}


CASES = (
    ("Gyroid, 5³ cells", _cantilever(_lattice("gyroid", 5)), 1),
    ("Gyroid, 5³ cells", _cantilever(_lattice("gyroid", 5)), 2),
    ("Gyroid, 2³ cells", _cantilever(_lattice("gyroid", 2, order=2)), 1),
    ("Gyroid, 1 cell", _cantilever(_lattice("gyroid", 1, order=3, density=0.3)), 1),
    ("Body-centred struts, 6³ cells", _cantilever(_lattice("bcc", 6)), 1),
    ("Gyroid, 3³ cells, 6 modes", _cantilever(_lattice("gyroid", 3), 6), 1),
    ("Sheet in 2D, 6 modes", _cantilever(_sheet(0.008, 1), 6), 2),
    ("Sheet in 2D, 40 modes", _cantilever(_sheet(0.015, 2), 40), 1),
    ("Sheet in 2D, 6 modes", _cantilever(_sheet(0.025, 3), 6), 1),
    ("Sheet in 3D, 6 modes", _cantilever(_thin_solid(), 6), 1),
)


def memory():
    """The memory that check predicts for lattices and frequencies, against the measured peak"""
    rows = []
    for name, case, ranks in CASES:
        result, predicted = run_perfora(case, ranks=ranks), predicted_memory(case, ranks)
        peak = result["peak_memory_mb"] / 1000
        sizes = result["order"], ranks, f"{result['unknowns']:,}"
        rows.append(
            (name, *sizes, f"{predicted:.2f}", f"{peak:.2f}", f"{predicted / peak - 1:+.0%}")
        )
    heads = "Order", "Ranks", "Unknowns", "Predicted, GB", "Measured, GB", "Difference"
    table(("Body", *heads), rows)
