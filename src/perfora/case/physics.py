"""The keys that describe materials, supports and loads."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo

from perfora.case.mistakes import Mistake, listed, refusal, shown
from perfora.case.orthotropy import ONE_ANGLE, Numbers, Orthotropy, as_tuple, miscounts
from perfora.case.section import Section, adapter, several
from perfora.case.selectors import Boundary, Cells
from perfora.case.values import Formula, Name, Number, Positive, Setting, Vector, one_of, one_or_row

GIVE_CONSTANTS = "Give young and poisson, or lambda and mu."
SOLVED = "solved"
"""The temperature of a load that takes the field of ``conduction``."""


def _temperature(value: Any, info: ValidationInfo) -> float | str:
    if isinstance(value, str) and value.strip().casefold() == SOLVED:
        return SOLVED
    return adapter(Formula).validate_python(value, context=info.context)


_Temperature = Annotated[float | str, PlainValidator(_temperature, json_schema_input_type=Formula)]


class Material(Section):
    """A solid, given by young and poisson, or by lambda and mu; orthotropic if young is a list.

    For heat alone, a conductivity is enough.
    """

    synonyms = Section.synonyms | {"e": "young", "nu": "poisson"}

    young: Annotated[Numbers, one_or_row(Positive, 2, 3)] | None = None
    """Young's modulus; for an orthotropic material [E1, E2] or [E1, E2, E3]."""
    poisson: Annotated[Numbers, one_or_row(Number, 3)] | None = None
    """Poisson's ratio; for an orthotropic material ν12 or [ν12, ν13, ν23]."""
    shear: Annotated[Numbers, one_or_row(Positive, 3)] | None = None
    """The shear moduli of an orthotropic material: G12 or [G12, G13, G23]."""
    angle: Annotated[Numbers, one_or_row(Number, 3)] | None = None
    """Degrees anticlockwise from x to an orthotropic material's first axis; or about x, y and z."""
    lame_lambda: Number | None = Field(default=None, alias="lambda")
    """Lamé's first constant, of the 3D solid."""
    mu: Positive | None = None
    """The shear modulus."""
    density: Positive | None = None
    """The mass per volume, for vibration."""
    expansion: Annotated[Numbers, one_or_row(Number, 2, 3)] | None = None
    """The strain for each degree, for temperature loads; or one along each orthotropic axis."""
    conductivity: Annotated[Numbers, one_or_row(Positive, 2, 3)] | None = None
    """The thermal conductivity, for conduction; or one along each of the material's axes."""
    plane: Annotated[Literal["strain", "stress"], one_of("strain", "stress")] = "strain"
    """In 2D: strain for a long body, stress for a thin sheet. It applies to all materials."""
    region: Cells | None = Field(default=None, alias="in")
    """A group, or a condition on the centroids of cells; everywhere by default."""

    @property
    def is_elastic(self) -> bool:
        """Whether it has elastic constants."""
        return self.young is not None or self.mu is not None

    @property
    def orthotropy(self) -> Orthotropy | None:
        """The constants, if the material is orthotropic."""
        if not isinstance(self.young, tuple) or self.poisson is None or self.shear is None:
            return None
        return Orthotropy(self.young, as_tuple(self.poisson), as_tuple(self.shear))

    def lame(self) -> tuple[float, float]:
        """Lamé's constants (λ, μ) of the 3D solid, with no reduction to plane stress.

        An orthotropic material gives those of the nearest isotropic one.
        """
        if self.orthotropy:
            return self.orthotropy.lame()
        if self.lame_lambda is not None and self.mu is not None:
            return self.lame_lambda, self.mu
        assert isinstance(self.young, float | int) and isinstance(self.poisson, float | int)
        mu = self.young / (2 * (1 + self.poisson))
        return 2 * mu * self.poisson / (1 - 2 * self.poisson), mu

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        pairs = [pair for pair in ({"young", "poisson"}, {"lame_lambda", "mu"}) if pair & given]
        if len(pairs) > 1:
            yield Mistake((), f"mixes two pairs of constants. {GIVE_CONSTANTS}")
        elif pairs and (missing := pairs[0] - given):
            yield Mistake(tuple(missing), f"is missing. {GIVE_CONSTANTS}")
        elif not pairs and "conductivity" not in given:
            yield Mistake((), f"has no constants. {GIVE_CONSTANTS} For heat, give conductivity.")
        if isinstance(self.conductivity, tuple):
            yield from self._as_conducting_by_axis(len(self.conductivity), setting)
        if self.lame_lambda and self.mu and 3 * self.lame_lambda + 2 * self.mu <= 0:
            text = f"must be above -2/3 of mu, {-2 * self.mu / 3:g}, or the solid is unstable."
            yield Mistake(("lame_lambda",), text)
        if self.plane == "stress" and setting.dimension == 3:
            yield Mistake(("plane",), "applies in 2D only. Remove it.")
        if isinstance(self.young, tuple):
            yield from self._as_orthotropic(len(self.young), given, setting)
        elif self.young or "young" not in given or "shear" not in given:
            yield from self._as_isotropic(given)

    def _as_isotropic(self, given: set[str]) -> Iterator[Mistake]:
        lists = {key for key in ("poisson", "expansion") if isinstance(getattr(self, key), tuple)}
        by_axis = isinstance(self.conductivity, tuple)
        for key in sorted(lists | (given & ({"shear"} if by_axis else {"shear", "angle"}))):
            text = "is for an orthotropic material. Give young as a list, one for each axis, or"
            remedy = f"as a list {text} give one number." if key in lists else f"{text} remove it."
            yield Mistake((key,), remedy)
        if isinstance(self.poisson, float) and not -1 < self.poisson < 0.5:
            text = f"must be above -1 and below 0.5, not {shown(self.poisson)}."
            yield Mistake(("poisson",), f"{text} For a nearly incompressible solid use 0.49.")

    def _as_conducting_by_axis(self, axes: int, setting: Setting) -> Iterator[Mistake]:
        if axes == 2 and setting.dimension == 3:
            yield Mistake(("conductivity",), "has 2 values, and the body is 3D. Give [k1, k2, k3].")
        flat = axes == 2 or setting.dimension == 2
        if flat and isinstance(self.angle, tuple) and not isinstance(self.young, tuple):
            yield Mistake(("angle",), ONE_ANGLE)

    def _as_orthotropic(self, axes: int, given: set[str], setting: Setting) -> Iterator[Mistake]:
        if "shear" not in given:
            wanted = "G12" if axes == 2 else "[G12, G13, G23]"
            yield Mistake(("shear",), f"is missing, and young is a list. Add {wanted}.")
        yield from (wrong := list(miscounts(axes, dict(self), setting.dimension)))
        if not wrong and self.orthotropy and (text := self.orthotropy.instability()):
            yield Mistake(("poisson",), text)


class Support(Section):
    """A prescribed displacement. A later support overrides an earlier one where they overlap."""

    at: Boundary
    """The part of the boundary: a side, a group, a condition, or a list of these."""
    name: Name | None = None
    """The name under which the reaction force is reported."""
    displacement: Vector | None = None
    """All components, as numbers or formulas."""
    ux: Formula | None = None
    """The x component alone."""
    uy: Formula | None = None
    """The y component alone."""
    uz: Formula | None = None
    """The z component alone."""

    @property
    def moves(self) -> bool:
        """Whether it prescribes anything but zero."""
        return any((*(self.displacement or ()), self.ux, self.uy, self.uz))

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        components = sorted(given & {"ux", "uy", "uz"})
        if not components and "displacement" not in given:
            yield Mistake((), "holds nothing. Add displacement, or some of ux, uy and uz.")
        if components and "displacement" in given:
            yield Mistake((components[0],), "is set by displacement too. Keep one of the two.")
        if "uz" in given and setting.dimension == 2:
            yield Mistake(("uz",), "applies in 3D only. Remove it.")


class Load(Section):
    """One of body, traction, pressure and temperature."""

    body: Vector | None = None
    """A force per volume, as numbers or formulas."""
    region: Cells | None = Field(default=None, alias="in")
    """Limits a body load or a temperature to a group, or to a condition on cells' centroids."""
    at: Boundary | None = None
    """The part of the boundary on which a traction or a pressure acts."""
    traction: Vector | None = None
    """A force per area, as numbers or formulas."""
    pressure: Formula | None = None
    """A force per area along the normal; positive pushes into the solid."""
    temperature: _Temperature | None = None
    """A number, a formula, or solved for the field of conduction."""
    stress_free: Number | None = None
    """The temperature at which the body is free of stress; 0 by default."""

    @property
    def temperature_formula(self) -> str | None:
        """The temperature, if it is a formula."""
        given = self.temperature
        return given if isinstance(given, str) and given != SOLVED else None

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        match [key for key in ("body", "traction", "pressure", "temperature") if key in given]:
            case []:
                yield Mistake((), "needs one of body, traction, pressure and temperature.")
            case ["body" | "temperature" as kind]:
                if "at" in given:
                    yield Mistake(("at",), f"is for the boundary. Limit a {kind} load with 'in'.")
            case [kind]:
                if "region" in given:
                    text = f"is for body loads and temperatures. Place a {kind} with 'at'."
                    yield Mistake(("region",), text)
                elif "at" not in given:
                    yield Mistake(("at",), f"is missing. Say where the {kind} acts.")
            case kinds:
                yield Mistake((), f"has {listed(kinds, 'and')}. Make each a load of its own.")
        if "stress_free" in given and "temperature" not in given:
            yield Mistake(("stress_free",), "is for a temperature load. Add one, or remove it.")


def _one_plane(materials: tuple[Material, ...]) -> tuple[Material, ...]:
    if not materials:
        raise ValueError("is empty. Give a material, such as {young: 210e9, poisson: 0.3}.")
    planes = {i: m.plane for i, m in enumerate(materials) if "plane" in m.model_fields_set}
    plane = next(iter(planes.values()), "strain")
    text = f"differs from plane {plane} above. Give it once: it applies to all materials."
    if mistakes := [Mistake((i, "plane"), text) for i, other in planes.items() if other != plane]:
        raise refusal(mistakes)
    if plane == "strain" and (mistakes := list(_unstable_in_plane_strain(materials))):
        raise refusal(mistakes)
    return tuple(
        m if m.plane == plane else m.model_copy(update={"plane": plane}) for m in materials
    )


def _unstable_in_plane_strain(materials: tuple[Material, ...]) -> Iterator[Mistake]:
    for index, material in enumerate(materials):
        if material.orthotropy and (text := material.orthotropy.instability_in_plane_strain()):
            yield Mistake((index, "poisson") if len(materials) > 1 else ("poisson",), text)


def _distinct(supports: tuple[Support, ...]) -> tuple[Support, ...]:
    first: dict[str, int] = {}
    mistakes = [
        Mistake((index, "name"), f"is the name of supports[{first[name]}] too. Rename one.")
        for index, support in enumerate(supports)
        if (name := support.name) and first.setdefault(name, index) != index
    ]
    if mistakes:
        raise refusal(mistakes)
    return supports


class NamedLoads(tuple[Load, ...]):
    """Loads that stand under ``cases``, where even one named default has that key."""


def _placed(loads: tuple[Load, ...], info: ValidationInfo) -> tuple[Load, ...]:
    return NamedLoads(loads) if info.field_name == "cases" else loads


Materials = Annotated[tuple[Material, ...], several(Material), AfterValidator(_one_plane)]
Supports = Annotated[tuple[Support, ...], several(Support), AfterValidator(_distinct)]
Loads = Annotated[tuple[Load, ...], several(Load), AfterValidator(_placed)]
