"""The bilinear forms of a block, assembled by DOLFINx."""

from functools import cache
from importlib import import_module
from math import prod
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.sparse import bsr_array, csr_array

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import SPACING, Element
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats
from perfora.runtime.form_cache import compile_forms
from perfora.runtime.stack import dolfinx

# isort: split
import basix.ufl
import ufl
from dolfinx import fem

cpp: Any = import_module("dolfinx.cpp")


class Forms:
    """The forms a and s and the plain mass form, compiled once and assembled on any block.

    Args:
        law: the class of a `Physics`.
        width: the length of a row of moduli.
    """

    def __init__(self, law: type[Physics], components: int, width: int, element: Element) -> None:
        cell, order, dimension = element.shape, element.order, element.dimension
        vector = basix.ufl.element("P", cell, order, SPACING, shape=(components,))
        scalar = basix.ufl.element("P", cell, order, SPACING)
        row = basix.ufl.element("DG", cell, 0, shape=(width,))
        domain = ufl.Mesh(basix.ufl.element("P", cell, order, SPACING, shape=(dimension,)))
        u, v = ufl.TrialFunction(V := ufl.FunctionSpace(domain, vector)), ufl.TestFunction(V)
        p, q = ufl.TrialFunction(Q := ufl.FunctionSpace(domain, scalar)), ufl.TestFunction(Q)
        moduli = ufl.Coefficient(ufl.FunctionSpace(domain, row))
        spacing = ufl.Constant(domain, shape=(dimension,))

        # The sum of |grad chi|^2 over the block's 2^d multilinear hats.
        t = [x / spacing[axis] for axis, x in enumerate(ufl.SpatialCoordinate(domain))]
        hats = sum(
            2 / spacing[axis] ** 2 * prod(s**2 + (1 - s) ** 2 for s in t[:axis] + t[axis + 1 :])
            for axis in range(dimension)
        )
        a = law.form(u, v, moduli) * ufl.dx(degree=element.stiffness_degree)
        s = law.weight(moduli) * hats * p * q * ufl.dx(degree=2 * (order + dimension - 1))
        mass = p * q * ufl.dx(degree=2 * order)
        self._a, self._s, self._mass = compile_forms([a, s, mass])

        self._components, self._type = components, cpp.mesh.to_type(cell)
        self._shape = fem.coordinate_element(self._type, order, int(SPACING))._cpp_object
        self._vector, self._scalar, self._row = (
            (
                fem.finiteelement(self._type, family, np.float64)._cpp_object,
                fem.functionspace(self._one_cell(domain, element), family).dofmap.dof_layout,
                family.block_size,
            )
            for family in (vector, scalar, row)
        )

    def assemble(
        self, mesh: BlockMesh, moduli: Floats, spacing: Floats | None = None
    ) -> tuple[bsr_array, csr_array]:
        """The matrix of a, and a mass matrix for one component.

        Args:
            moduli: a row for each cell.
            spacing: the block's size. With it the mass is that of s, with penalty 1.
        """
        # DOLFINx's own constructors would partition and reorder, which takes longer than
        # the assembly; these keep the nodes in our order.
        cells = np.ascontiguousarray(mesh.cells, dtype=np.int32)
        nodes, rows = (cpp.common.IndexMap(MPI.COMM_SELF, len(x)) for x in (mesh.points, cells))
        corners = cpp.graph.AdjacencyList_int32(cells[:, : mesh.element.corners].copy())
        topology = cpp.mesh.Topology(self._type, nodes, rows, corners, None)
        numbers = np.arange(len(mesh.points), dtype=np.int64)
        geometry = cpp.mesh.Geometry_float64(nodes, cells, self._shape, mesh.points, numbers)
        submesh = cpp.mesh.Mesh_float64(MPI.COMM_SELF, topology, geometry)

        def space(family: tuple, owned: Any, dofs: Any) -> Any:
            element, layout, size = family
            dofmap = cpp.fem.DofMap(layout, owned, size, dofs, size)
            return cpp.fem.FunctionSpace_float64(submesh, element, dofmap)

        each_cell = cpp.graph.AdjacencyList_int32(np.arange(len(cells), dtype=np.int32))
        material = cpp.fem.Function_float64(space(self._row, rows, each_cell))
        material.x.array[:] = moduli.ravel()

        def matrix(form: Any, element: tuple, coefficients: dict, constants: dict) -> Any:
            spaces = [space(element, nodes, cpp.graph.AdjacencyList_int32(cells))] * 2
            address = form.module.ffi.cast("uintptr_t", form.module.ffi.addressof(form.ufcx_form))
            bound = cpp.fem.create_form_float64(
                address, spaces, coefficients, constants, {}, [], submesh
            )
            return fem.assemble_matrix(fem.Form(bound))

        a = matrix(self._a, self._vector, {"w0": material}, {})
        if spacing is None:
            m = matrix(self._mass, self._scalar, {}, {})
        else:
            m = matrix(
                self._s, self._scalar, {"w0": material}, {"c0": cpp.fem.Constant_float64(spacing)}
            )
        # Copies, so that the submesh and its communicators can go.
        pattern = a.indices.copy(), a.indptr.astype(np.int32)
        blocks = a.data.reshape(-1, self._components, self._components).copy()
        return bsr_array((blocks, *pattern)), csr_array((m.data.copy(), *pattern))

    @staticmethod
    def _one_cell(domain: Any, element: Element) -> Any:
        cells, shape = np.arange(len(element.nodes))[None], domain.ufl_coordinate_element()
        return dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, shape, element.nodes)


_compiled = cache(Forms)


def forms(physics: Physics, element: Element, width: int) -> Forms:
    """For rows of moduli of this `width`."""
    return _compiled(type(physics), physics.components, width, element)
