"""The ways to get a checked case."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from perfora.case import limits
from perfora.case.cautions import Cautions
from perfora.case.document import Document, read_yaml
from perfora.case.image import Image, dimension_of
from perfora.case.mistakes import Mistake
from perfora.case.overrides import with_option, with_value
from perfora.case.schema import Case, Geometry
from perfora.case.section import folded
from perfora.case.values import Setting, as_path, as_row, is_file_or_folder
from perfora.case.writing import plain


def load_case(path: Path | str, overrides: Sequence[str] = ()) -> Case:
    """The case in a file, after overrides such as ``multiscale.layers=2``.

    Raises one InputError with a line for each mistake.
    """
    document = read_yaml(path)
    for option in overrides:
        document = with_option(document, option)
    return checked_case(document, Path(path).parent)


def case_from(data: Mapping[str, Any], folder: Path | None = None) -> Case:
    """The case with the keys of a case file. Paths start at `folder`, or at the working one."""
    return checked_case(Document(data), folder or Path())


def with_values(case: Case, values: Mapping[str, Any], folder: Path | None = None) -> Case:
    """A checked copy of a case with values such as ``{"multiscale.layers": 2}``.

    None restores a key's default. New paths start at `folder`, or at the working one.
    """
    document = Document(plain(case), warnings=case._cautions.of_text)
    for key, value in values.items():
        document = with_value(document, key, value)
    return checked_case(document, folder or Path())


def check_dimension(case: Case, dimension: int) -> None:
    """Raise InputError for all that does not fit the dimension, which an imported mesh decides."""
    data = plain(case)
    document = Document(data)
    document.validated(Case, replace(_setting(data, None), dimension=dimension))
    if mistakes := list(_not_for_scans(case, dimension)):
        raise document.error(mistakes)


def checked_case(document: Document, folder: Path) -> Case:
    """The case in a document, whose paths start at `folder`."""
    setting = _setting(document.data, Path(folder).absolute())
    case = document.validated(Case, setting)
    if mistakes := [*_too_fine(case.geometry), *_not_for_scans(case, setting.dimension)]:
        raise document.error(mistakes)
    case._cautions = Cautions(document.warnings, tuple(setting.warnings))
    return case


def _too_fine(geometry: Geometry) -> Iterator[Mistake]:
    """Sizes so far below that of the box that the nodes could not even be counted."""
    for key in ("mesh_size", "hole_mesh_size"):
        size = getattr(geometry, key)
        if size and geometry.box and max(geometry.box) > limits.EDGES_ALONG * size:
            yield Mistake(
                ("geometry", key),
                f"is under 1/{limits.EDGES_ALONG:,} of the box, so the mesh would have more nodes "
                f"than can fit in memory. Raise {key}, and check that it has the units of the box.",
            )


def _not_for_scans(case: Case, dimension: int | None) -> Iterator[Mistake]:
    geometry, image = case.geometry, case.geometry.image
    if image is None or dimension != 3:
        return
    asked = {
        ("accuracy",): case.accuracy,
        ("geometry", "order"): geometry.order not in (None, 1),
        ("geometry", "mesh_size"): geometry.mesh_size,
        ("geometry", "hole_mesh_size"): geometry.hole_mesh_size,
        ("geometry", "image", "smoothing"): image.smoothing not in (0, 1),  # 1 is the default.
    }
    text = "does not apply to a scan, whose mesh is one trilinear hexahedron for each voxel."
    yield from (Mistake(key, f"{text} Remove it.") for key, given in asked.items() if given)


def _setting(data: Any, folder: Path | None) -> Setting:
    """Look ahead at the geometry, so that the other keys are checked even if it has mistakes."""
    geometry = _entries(_entries(data).get("geometry"))
    kinds = geometry.keys() & {"box", "mesh", "image"}
    setting = Setting(folder, chooses_sizes="accuracy" in _entries(data))
    if kinds == {"image"}:
        return replace(setting, dimension=_image_dimension(geometry["image"], folder), groups=False)
    if kinds == {"box"}:
        try:
            return replace(setting, dimension=len(as_row(geometry["box"], (2, 3))), groups=False)
        except ValueError:
            return replace(setting, groups=False)
    return setting


def _image_dimension(image: Any, folder: Path | None) -> int | None:
    if folder is None:
        return None
    try:
        return dimension_of(as_path(_entries(image).get("file", image), folder, is_file_or_folder))
    except ValueError:
        return None


def _entries(value: Any) -> dict[str, Any]:
    items = dict(value).items() if isinstance(value, Mapping | Geometry | Image) else ()
    return {folded(key): item for key, item in items if item is not None}
