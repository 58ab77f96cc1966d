"""The fine mesh with its block numbers, as XDMF or in Gmsh's format."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from perfora.errors import InputError
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.storage.field_file import MESH, drawn_pieces, write_xdmf
from perfora.storage.files import require_writable, staged, writing

_GMSH_TYPES = {"interval": 1, "triangle": 2, "quadrilateral": 3, "tetrahedron": 4, "hexahedron": 5}


def require_mesh_target(path: Path, source: Path | None) -> None:
    if path.suffix.lower() not in (".msh", ".xdmf"):
        raise InputError(f"{path}: the mesh can be written as .msh or .xdmf. Use one of these.")
    if source and source.resolve() == path.resolve():
        raise InputError(f"{path}: this is the case's own mesh. Name another file with -o.")
    data = path.with_suffix(".h5")
    if path.suffix.lower() == ".xdmf" and data.exists() and not _holds_a_mesh_of_ours(data):
        raise InputError(f"{data}: the mesh's data would replace this file. Name another with -o.")
    require_writable(path.parent, path)


def _holds_a_mesh_of_ours(path: Path) -> bool:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return bool(file.attrs.get("content") == MESH)
    except OSError:
        return False


def write_mesh(path: Path, local_mesh: LocalMesh) -> None:
    """Collective."""
    write = write_xdmf if path.suffix.lower() == ".xdmf" else _write_msh
    with staged(path, local_mesh.team) as partial:
        write(partial, path, local_mesh)


def _write_msh(path: Path, shown: Path, local_mesh: LocalMesh) -> None:
    """MSH 2.2: a cell's physical and elementary tags are its block's number plus one.

    The named groups of facets come along. The ranks append their parts in turn.
    """
    team, d = local_mesh.team, local_mesh.grid.dimension
    numbers, owned = local_mesh.number_nodes()
    here = {
        name for mesh in local_mesh.meshes for name in mesh.facet_groups if not name.isdecimal()
    }
    names = sorted(set().union(*team.comm.allgather(here)))
    tags = {name: local_mesh.grid.size + 1 + i for i, name in enumerate(names)}

    def nodes() -> Iterator[str]:
        for block, corner, ids, own in zip(
            local_mesh.blocks, local_mesh.corners, numbers, owned, strict=True
        ):
            points = np.pad(corner + block.mesh.points[own], ((0, 0), (0, 3 - d))).tolist()
            yield from (
                f"{i + 1} {x!r} {y!r} {z!r}\n"
                for i, (x, y, z) in zip(ids[own], points, strict=True)
            )

    groups = []
    for block, ids in zip(local_mesh.blocks, numbers, strict=True):
        mesh = block.mesh
        cell, facet = mesh.element, mesh.element.facet
        groups.append((cell, block.number + 1, ids[mesh.cells[:, drawn_pieces(cell)]]))
        for name in tags.keys() & mesh.facet_groups.keys():
            facets = mesh.facets[mesh.facet_groups[name]]
            groups.append((facet, tags[name], ids[facets[:, drawn_pieces(facet)]]))
    first, total = team.offset(sum(corners[..., 0].size for _, _, corners in groups))

    def elements() -> Iterator[str]:
        rows = (
            f"{_GMSH_TYPES[element.shape]} 2 {tag} {tag} {' '.join(map(str, row))}"
            for element, tag, corners in groups
            for row in (corners + 1).reshape(-1, element.corners).tolist()
        )
        yield from (f"{i} {row}\n" for i, row in enumerate(rows, first + 1))

    physical = "".join(f'{d - 1} {tag} "{name}"\n' for name, tag in tags.items())
    head = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(tags)}\n{physical}"
    sections = (
        (f"{head}$EndPhysicalNames\n$Nodes\n{local_mesh.node_count}\n", nodes()),
        (f"$EndNodes\n$Elements\n{total}\n", elements()),
        ("$EndElements\n", iter(())),
    )
    for title, lines in sections:
        for rank in range(team.size):
            with team.together():
                if rank == team.rank:
                    with writing(shown), path.open("a", encoding="utf-8") as file:
                        file.write(title if rank == 0 else "")
                        file.writelines(lines)
