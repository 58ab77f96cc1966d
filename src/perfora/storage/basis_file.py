"""The format of a saved basis: block meshes, condensed blocks and patch solutions."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from perfora.errors import InputError, PerforaError
from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.elements import element, simplex
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.linalg.cholesky import Cholesky
from perfora.multiscale.cem.condense import Condensed, Reduced
from perfora.multiscale.cem.functions import Condensation, Functions, PatchSolution
from perfora.parallel.grid import Grid, as_count
from perfora.parallel.sharing import join
from perfora.parallel.team import Team
from perfora.runtime.arrays import Mask
from perfora.storage.files import staged
from perfora.storage.records import Record, Table, write_tables

FORMAT = 2
_CONTENT = "perfora basis"
_GROUPS = ("facet_groups", "cell_groups", "node_groups")
_SCHEMA: dict[str, dict[str, type]] = {
    "header": {"json": np.uint8},
    "blocks": {"entries": np.int64, "keys": np.int64, "origin": np.int64},
    "meshes": {
        "points": np.float64,
        "cells": np.int32,
        "border": np.int32,
        "facets": np.int32,
        "facet_cells": np.int32,
        "group_names": np.uint8,
        "group_members": np.int32,
        "shape": np.uint8,
        "order": np.int32,
        "skin_corners": np.int32,
        "skin_points": np.float64,
    },
    "condensed": {
        "energy": np.float64,
        "moments": np.float64,
        "free": np.uint8,
        "span": np.int16,
        "order": np.int32,
        "fronts": np.int64,
        "rims": np.int32,
        "panels": np.float64,
        "bubbles": np.float64,
        "share": np.float64,
        "hats": np.float64,
        "hat_labels": np.int64,
        "spectrum": np.float64,
    },
    "patches": {"names": np.int64, "functions": np.float64, "response": np.float64},
}

_SINCE_FORMAT_2: dict[str, Record] = {
    "blocks": {"origin": np.zeros(0)},
    "meshes": {
        "shape": np.zeros(0),
        "order": 1,
        "skin_corners": np.zeros(0),
        "skin_points": np.zeros(0),
    },
}
"""The fields that format 1 lacks, with what they are there."""


@dataclass(frozen=True)
class Header:
    """What a basis was built from, and its grid.

    Attributes:
        settings: the parts of the case that it depends on, as plain values.
        numbers, work, layers: of the blocks, in the order of the file.
        marks: those of the `Condensation` and of the `Functions`; format 1 has none.
    """

    settings: dict[str, Any]
    origin: list[float]
    spacing: list[float]
    shape: list[int]
    numbers: list[int]
    work: list[float]
    layers: list[int]
    notices: list[str]
    marks: list[list[int]] | None = None

    @property
    def grid(self) -> Grid:
        origin, spacing = np.array(self.origin), np.array(self.spacing)
        if self.settings["multiscale.blocks"] != "auto":  # It stays so for blocks that overhang.
            return Grid(origin, spacing, tuple(self.shape))
        upper = origin + self.settings["geometry.box"]
        return Grid.over(origin, upper, tuple(map(as_count, (upper - origin) / spacing)))

    def on_grid(self, values: list, fill: int) -> np.ndarray:
        """From the blocks of the file to all blocks of the grid."""
        spread = np.full(self.grid.size, fill, dtype=np.array(values).dtype)
        spread[self.numbers] = values
        return spread


def write_basis(
    path: Path,
    local_mesh: LocalMesh,
    computed: tuple[Condensation, Functions] | None,
    settings: dict[str, Any],
    notices: list[str],
    replace: bool,
) -> None:
    """Write the file under another name, then give it its own. Collective.

    With nothing `computed`, it holds the mesh alone.
    """
    team, grid = local_mesh.team, local_mesh.grid
    own, solutions = (computed[0].blocks, computed[1].solutions) if computed else ({}, {})
    meshes = _numbered(team, local_mesh.meshes)
    condensed = _numbered(team, own.values())
    patches = _numbered(team, solutions.values())
    sizes = [(block.number, len(block.mesh.points)) for block in local_mesh.blocks]
    numbers, work = zip(*chain.from_iterable(team.comm.allgather(sizes)), strict=True)
    header = Header(
        settings,
        grid.origin.tolist(),
        grid.spacing.tolist(),
        list(grid.shape),
        list(numbers),
        list(work),
        computed[1].layers[list(numbers)].tolist() if computed else [],
        notices,
        [record.marks.tolist() for record in computed or ()],
    )
    tables: dict[str, list[Record]] = {
        "header": [{"json": _encoded(asdict(header))}] if team.rank == 0 else [],
        "blocks": [
            {
                "entries": np.array(
                    [meshes[b.mesh], condensed[own[b.number]], patches[solutions[b.number]]]
                    if computed
                    else [meshes[b.mesh]]
                ),
                "keys": b.keys,
                "origin": [] if b.origin is None else b.origin,
            }
            for b in local_mesh.blocks
        ],
        "meshes": list(map(_mesh_record, meshes)),
        "condensed": list(map(_condensed_record, condensed)),
        "patches": list(map(_patch_record, patches)),
    }
    with staged(path, team, replace) as partial:
        write_tables(team, partial, path, _SCHEMA, tables, {"content": _CONTENT, "format": FORMAT})


def read_header(path: Path) -> Header:
    with _opened(path) as file:
        return _header(file)


def _header(file: h5py.File) -> Header:
    header = Header(**json.loads(Table(file, "header", _SCHEMA)[0]["json"].tobytes()))
    header.settings.setdefault("geometry.order", 1)
    return header


def read_blocks(
    path: Path, header: Header, wanted: Mask
) -> tuple[list[Block], dict[int, Condensed], dict[int, PatchSolution]]:
    """Some blocks of the grid, in rising order, and by number what was computed for them."""
    blocks, condensed, solutions = [], {}, {}
    with _opened(path) as file:
        if _header(file) != header:
            raise PerforaError(f"{path}: another run replaced it while it was read. Run again.")
        lacking = _SINCE_FORMAT_2 if file.attrs["format"] < 2 else {}
        table = {name: Table(file, name, _SCHEMA, lacking.get(name)) for name in _SCHEMA}
        mesh = cache(lambda row: _mesh(table["meshes"][row]))
        block = cache(lambda row: _condensed(table["condensed"][row]))
        patch = cache(lambda row: _patch(table["patches"][row]))
        for row in np.argsort(header.numbers).tolist():
            if wanted[number := header.numbers[row]]:
                record = table["blocks"][row]
                entries = record["entries"].tolist()
                origin = record["origin"] if len(record["origin"]) else None
                blocks.append(Block(number, mesh(entries[0]), record["keys"], origin))
                if len(entries) > 1:
                    condensed[number], solutions[number] = block(entries[1]), patch(entries[2])
    return blocks, condensed, solutions


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    remedy = "Remove it, or name another file, to build the basis anew."
    try:
        # The file never changes in place, so it needs no lock.
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("content") != _CONTENT:
                raise InputError(f"{path}: this is not a saved basis. Name another file.")
            if (version := file.attrs["format"]) > FORMAT:
                raise InputError(
                    f"{path}: a newer Perfora saved it, in format {version}. Upgrade. {remedy}"
                )
            yield file
    except (PerforaError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path}: it is damaged, or is no saved basis ({error}). {remedy}"
        ) from error


def _numbered[T](team: Team, things: Iterable[T]) -> dict[T, int]:
    """The row that each distinct thing gets in its table."""
    distinct = dict.fromkeys(things)
    return {thing: row for row, thing in enumerate(distinct, team.offset(len(distinct))[0])}


def _encoded(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), dtype=np.uint8)


def _mesh_record(mesh: BlockMesh) -> Record:
    groups = [(kind, n, group) for kind in _GROUPS for n, group in getattr(mesh, kind).items()]
    return {
        **vars(mesh),
        "shape": np.frombuffer(mesh.element.shape.encode(), dtype=np.uint8),
        "order": mesh.element.order,
        "skin_corners": mesh.exact_boundary.corners if mesh.exact_boundary else [],
        "skin_points": mesh.exact_boundary.points if mesh.exact_boundary else [],
        "group_names": _encoded([(kind, name, len(members)) for kind, name, members in groups]),
        "group_members": join([members for _, _, members in groups]),
    }


def _mesh(record: dict[str, Any]) -> BlockMesh:
    groups: dict[str, Any] = {kind: {} for kind in _GROUPS}
    members = record.pop("group_members")
    for kind, name, count in json.loads(record.pop("group_names").tobytes()):
        groups[kind][name], members = members[:count], members[count:]
    corners, points = record.pop("skin_corners"), record.pop("skin_points")
    shape = record.pop("shape").tobytes().decode() or simplex(record["points"].shape[1]).shape
    cell = element(shape, int(record.pop("order")))
    return BlockMesh(
        cell,
        **record,
        **groups,
        exact_boundary=ExactBoundary.of_any_order(corners, points) if points.ndim == 3 else None,
    )


def _condensed_record(block: Condensed) -> Record:
    spectrum = np.append(block.eigenvalues, block.gap)
    return {**vars(block), **vars(block.reduced), **vars(block.cholesky), "spectrum": spectrum}


def _condensed(record: dict[str, Any]) -> Condensed:
    reduced = Reduced(record["energy"], record["moments"], record["free"] > 0, record["span"])
    cholesky = Cholesky(record["order"], record["fronts"], record["rims"], record["panels"])
    others = {name: record[name] for name in ("bubbles", "share", "hats", "hat_labels")}
    spectrum = record["spectrum"]
    return Condensed(reduced, cholesky, **others, eigenvalues=spectrum[:-1], gap=spectrum[-1])


def _patch_record(solution: PatchSolution) -> Record:
    return {**vars(solution), "response": [] if solution.response is None else solution.response}


def _patch(record: dict[str, Any]) -> PatchSolution:
    response = record["response"] if record["response"].ndim == 2 else None
    return PatchSolution(record["names"], record["functions"], response)
