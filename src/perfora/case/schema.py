"""The keys of a case file."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr

from perfora.case.cautions import Cautions
from perfora.case.conduction import HeatCondition, HeatConditions
from perfora.case.geometry import Geometry
from perfora.case.image import Image
from perfora.case.method import Multiscale, Online
from perfora.case.mistakes import Mistake, shown
from perfora.case.physics import (
    GIVE_CONSTANTS,
    SOLVED,
    Load,
    Loads,
    Material,
    Materials,
    Support,
    Supports,
)
from perfora.case.questions import Effective, Vibration
from perfora.case.section import Section, by_name
from perfora.case.selectors import Selector
from perfora.case.shapes import (
    Circle,
    Cylinder,
    Ellipse,
    Hole,
    Pattern,
    Polygon,
    Random,
    Rectangle,
    Slot,
    Sphere,
)
from perfora.case.values import Flag, Formula, Point, Positive, Setting, Window, within

__all__ = [
    "Case",
    "Circle",
    "Cylinder",
    "Effective",
    "Ellipse",
    "Formula",
    "Geometry",
    "HeatCondition",
    "Hole",
    "Image",
    "Load",
    "Material",
    "Multiscale",
    "Online",
    "Output",
    "Pattern",
    "Point",
    "Polygon",
    "Random",
    "Rectangle",
    "Section",
    "Selector",
    "Slot",
    "Sphere",
    "Support",
    "Vibration",
]


def _option(value: Any) -> Any:
    if not isinstance(value, str | int | float | None):
        raise ValueError(f"expected one word or number, but found {shown(value)}.")
    return value


_A_SHARE = " It is a share: write 0.01 for 1%."
_ADD_CONDUCTIVITY = "Add the thermal conductivity."
_FIELDS = {"vibration": r"mode \d+", "effective": r"strain [xyz]{2}"}
_Option = Annotated[str | int | float | bool | None, BeforeValidator(_option)]


class Output(Section):
    """What a run writes beside results.json and case.yaml."""

    fields: Flag = True
    """Whether to write the displacement, the stress and the temperature to solution.xdmf."""
    pictures: Flag = False
    """Whether to draw pictures."""
    region: Window | None = None
    """The lower and the upper corner of a window to which the fields are limited."""


class Case(Section):
    """A perforated body with its supports and loads, and how to solve it."""

    geometry: Geometry
    """The body, as in {box: [1, 1], mesh_size: 0.01}."""
    material: Materials
    """A material, as in {young: 210e9, poisson: 0.3}, or a list of them."""
    supports: Supports = ()
    """Where the body is held, as in [{at: left, displacement: [0, 0]}]."""
    loads: Loads | None = None
    """The loads of the one case, which is named default."""
    cases: Annotated[dict[str, Loads], by_name] | None = None
    """The loads of several cases, by name. All are solved on one basis."""
    conduction: HeatConditions | None = None
    """Asks for the steady temperature, as in [{at: left, temperature: 100}]."""
    vibration: Vibration | None = None
    """Asks for the lowest natural frequencies, as in {modes: 6}."""
    effective: Effective | None = None
    """Asks for the effective stiffness and conductivity, as in {boundary: periodic}."""
    probes: Annotated[dict[str, Point], by_name] = Field(default_factory=dict)
    """Points, by name, at which the displacement, the stress and the temperature are reported."""
    accuracy: Annotated[Positive, within(0, 1, ends=False, advice=_A_SHARE)] | None = None
    """The relative error allowed in the strain energy, the peak and the probes of the true part."""
    multiscale: Multiscale = Multiscale()
    """The coarse grid and the offline basis."""
    online: Online = Online()
    """The iteration that improves the offline solution."""
    mesh_error: Flag | None = None
    """false skips the estimates of the mesh's error and of the peak stress."""
    reference: Flag = False
    """Whether to solve the fine problem too, and report true errors."""
    output: Output = Output()
    """What to write."""
    petsc: Annotated[dict[str, _Option], by_name] = Field(default_factory=dict)
    """PETSc options, each with a prefix: spectral_, patch_, coarse_ or reference_."""

    _cautions: Cautions = PrivateAttr(Cautions())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What reading the case and its hole lists warned of."""
        return *self._cautions.of_text, *self._cautions.of_values

    @property
    def load_cases(self) -> dict[str, tuple[Load, ...]]:
        """The loads by name; a plain list is the case named ``default``.

        There is none if the case only asks for ``conduction``, ``vibration`` or ``effective``.
        """
        if self.cases is not None:
            return self.cases
        driven = any(support.moves or not self.vibration for support in self.supports or ())
        static = self.loads or driven or not (self.conduction or self.vibration or self.effective)
        return {"default": self.loads or ()} if static else {}

    @property
    def is_a_sample(self) -> bool:
        """Whether it asks for nothing but ``effective``, and so has no supports."""
        return not (self.load_cases or self.vibration or self.conduction)

    @property
    def physics(self) -> Literal["elasticity", "conduction"]:
        """The one that leads: it decides which pieces are kept, the grid, and the saved basis."""
        if self.load_cases or self.vibration:
            return "elasticity"
        elastic = all(material.is_elastic for material in self.material)
        return "elasticity" if elastic and not self.conduction else "conduction"

    @property
    def margins(self) -> bool:
        """Whether the void round the solid of an image belongs to the body's box."""
        return bool(self.effective and self.geometry.image)

    @property
    def periodic(self) -> bool:
        """Whether the meshes of opposite faces must match."""
        return bool(self.effective and self.effective.boundary == "periodic")

    @property
    def plane(self) -> str | None:
        """That of the materials, if the case gives one."""
        return next((m.plane for m in self.material if "plane" in m.model_fields_set), None)

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        yield from self._lacking(given)
        yield from self._unsuited(given)
        if {"loads", "cases"} <= given:
            yield Mistake(("cases",), "cannot stand beside loads. Move those into a named case.")
        elif self.cases == {}:
            yield Mistake(("cases",), "is empty. Name a case, or remove the key.")
        if self.accuracy and self.mesh_error is False:
            yield Mistake(("mesh_error",), "is needed to reach an accuracy. Remove one of the two.")
        if self.accuracy and self.online and self.online.method == "none":
            text = "none cannot reach an accuracy. Use correct, or remove accuracy."
            yield Mistake(("online", "method"), text)
        smoothed = self.multiscale and self.multiscale.basis == "smoothed"
        if smoothed and self.online and self.online.method != "correct":
            text = "needs one of the paper's bases. Use correct, or remove multiscale.basis."
            yield Mistake(("online", "method"), f"{self.online.method} {text}")
        tiles = self.geometry.tiles if self.geometry else None
        blocks = self.multiscale.blocks if self.multiscale else "auto"
        if tiles and blocks != "auto" and any(t % b for t, b in zip(tiles, blocks, strict=False)):
            text = f"must be a multiple of multiscale.blocks, {list(blocks)}, along each axis."
            yield Mistake(("geometry", "tiles"), text)

    def _lacking(self, given: set[str]) -> Iterator[Mistake]:
        """What the case's questions need, and it does not give."""
        asked = given & {"conduction", "vibration", "effective"}
        if self.supports == () and (self.loads or self.cases or not asked):
            state = "empty" if "supports" in given else "missing"
            text = f"is {state}. Hold the body, as in {{at: left, displacement: [0, 0]}}."
            yield Mistake(("supports",), text)
        yield from self._unsolved_temperatures(given)
        yield from self._lacking_in_materials(given)

    def _unsolved_temperatures(self, given: set[str]) -> Iterator[Mistake]:
        lists: dict[tuple[str, ...], Loads] = {
            ("cases", name): loads for name, loads in (self.cases or {}).items()
        }
        for place, loads in (lists or {("loads",): self.loads or ()}).items():
            for index, load in enumerate(loads):
                if load.temperature == SOLVED and "conduction" not in given:
                    text = "solved needs conduction in the case. Add it, or give a formula."
                    yield Mistake((*place, index, "temperature"), text)

    def _lacking_in_materials(self, given: set[str]) -> Iterator[Mistake]:
        materials = self.material or ()
        loads = (load for some in (self.cases or {"": self.loads or ()}).values() for load in some)
        heated = any(load.temperature is not None for load in loads)
        needs = {
            "density": self.vibration and "vibration needs it. Add the mass per volume.",
            "expansion": heated and "a temperature load needs it. Add the strain for each degree.",
            "conductivity": "conduction" in given and f"conduction needs it. {_ADD_CONDUCTIVITY}",
        }
        if self.effective and not needs["conductivity"] and any(m.conductivity for m in materials):
            needs["conductivity"] = f"effective needs it of all or none. {_ADD_CONDUCTIVITY}"
        users = [key for key in ("loads", "cases", "vibration", "supports") if getattr(self, key)]
        if self.effective and any(material.is_elastic for material in materials):
            users.append("effective")
        for index, material in enumerate(materials):
            place = ("material", index) if len(materials) > 1 else ("material",)
            if users and not material.is_elastic:
                text = f"has no elastic constants, which '{users[0]}' needs. {GIVE_CONSTANTS}"
                yield Mistake(place, text)
            for key, reason in needs.items():
                if reason and getattr(material, key) is None:
                    yield Mistake((*place, key), f"is missing, and {reason}")

    def _unsuited(self, given: set[str]) -> Iterator[Mistake]:
        """The keys that ``vibration`` and ``effective`` cannot work with."""
        if not (asked := [key for key in ("vibration", "effective") if getattr(self, key)]):
            return
        if self.online and self.online.method != "correct":
            text = f"{self.online.method} is for loads, and not for {asked[0]}. Use correct."
            yield Mistake(("online", "method"), text)
        if self.probes and not self.load_cases and not given & {"loads", "cases", "conduction"}:
            text = f"are for loads, and not for {asked[0]}. Add loads, or remove the probes."
            yield Mistake(("probes",), text)
        for name in self.cases or ():
            for key in asked:
                if re.fullmatch(_FIELDS[key], name):
                    yield Mistake(("cases", name), f"is the name of a field of {key}. Rename it.")
        if self.reference and self.is_a_sample and "conduction" not in given:
            yield Mistake(("reference",), "is for loads and vibration, not effective. Remove it.")
        if self.periodic and self.multiscale:
            paper = ["basis"] * (self.multiscale.basis in ("relaxed", "constrained"))
            for key in paper + self.multiscale.tuning:
                text = (
                    "is for the paper's bases, and a periodic cell needs the smoothed one. "
                    "Remove it, or set effective.boundary to displacement or mixed."
                )
                yield Mistake(("multiscale", key), text)
