"""Whatever stands at whatever key, the message is in the product's own words."""

import random
import re
from typing import get_args

import numpy as np
import pytest

from perfora.case import Case, case_from
from perfora.case.document import Document
from perfora.case.overrides import with_value
from perfora.case.section import Section, vocabulary
from perfora.errors import InputError
from perfora.study.keys import StudyKeys

WRONG = [
    *(True, False, 0, -1, 3, 0.5, 10**400, float("nan"), float("inf"), "", " ", "word", "1,5"),
    *("auto", "\ud83d", "a\nb", [], [[]], [None], [1], [True, False], [1, 2], [0.5, 0.5, 1.5]),
    *([1, None], ["a", "b"], [1, [2]], [[1, 2], [3]], [[1, 2], 3], [[0, 0], [1, 1]], [{}]),
    *([{"a": 1}], [1] * 7, {}, {"a": 1}, {"a": None}, {"a": [1]}, {"a": {"b": []}}, {"": 1}),
    {"min": 1, "max": "a"},
]
INTERNALS = re.compile(
    r"Input should|Field required|Value error|Extra inputs|should have at|valid \w+, un|pydantic"
    r"|function-|_validator|lambda>|\[key\]|(?:tuple|literal|dict|list|union|nullable)\["
    r"|\.(?:str|int|float|bool|none|constrained-\w+)\b|<class|NoneType|object (?:is|has)"
)
PLATE = {
    "geometry": {"box": [1, 1], "mesh_size": 0.1},
    "material": {"young": 1, "poisson": 0.3},
    "supports": {"at": "left", "ux": 0},
}


def sections_in(kind):
    if isinstance(kind, type) and issubclass(kind, Section):
        yield kind
    for part in get_args(kind):
        yield from sections_in(part)


def keys_of(section, above=""):
    """Every key and spelling, to any depth."""
    for word, name in vocabulary(section).items():
        yield above + word
        field = section.model_fields.get(name)
        named = ".some" if field and "dict[" in str(field.annotation) else ""
        if named:
            yield above + word + named
        for inner in sections_in(field.annotation) if field else ():
            yield from keys_of(inner, f"{above}{word}{named}.")


def check_words(read, base, key, values):
    refused = 0
    for value in values:
        try:
            read(with_value(Document(base), key, value).data)
        except InputError as error:
            refused += 1
            assert not INTERNALS.search(str(error)), (key, value, str(error))
            assert all(line.endswith((".", "?")) for line in str(error).split("\n")), str(error)
    return refused


@pytest.mark.parametrize("count", [8, pytest.param(len(WRONG), marks=pytest.mark.slow)])
def test_every_key_of_a_case(tmp_path, count):
    np.save(tmp_path / "scan.npy", np.ones((2, 2, 2)))
    scan = PLATE | {"geometry": {"image": {"file": "scan.npy"}}}
    keys, seeded = list(keys_of(Case)), random.Random(18)
    assert {"geometry.image.pixel_size", "geometry.holes.slot.end", "cases.some.in"} <= set(keys)
    for key in keys:
        base = scan if key.startswith("geometry.image") else PLATE
        values = [*seeded.sample(WRONG, count), [[[{}]]]]
        assert check_words(lambda data: case_from(data, tmp_path), base, key, values), key


def values_in(node, above=""):
    """The keys that hold something, to any depth."""
    items = node.items() if isinstance(node, dict) else enumerate(node)
    for key, item in items:
        yield f"{above}{key}"
        if isinstance(item, dict | list):
            yield from values_in(item, f"{above}{key}.")


@pytest.mark.parametrize("count", [300, pytest.param(10_000, marks=pytest.mark.slow)])
def test_two_wrong_values_among_right_ones(count):
    holes = [
        {"slot": {"start": [0.2, 0.2], "end": [0.4, 0.2], "radius": 0.05}},
        {"rectangle": {"corner": [0.1, 0.6], "width": 0.1, "height": 0.2}},
        {"polygon": [[0.6, 0.6], [0.7, 0.6], [0.7, 0.7]]},
        {"random": {"count": 2, "diameter": [0.01, 0.02], "region": [[0, 0], [1, 1]]}},
        {"pattern": {"pitch": 0.5, "radius": 0.01, "skip": [[0, 0]]}},
    ]
    full = {
        "geometry": {"box": [1, 1], "mesh_size": 0.1, "holes": holes, "tiles": [2, 2]},
        "material": [
            {"young": [2, 1], "poisson": 0.3, "shear": 1, "density": 1, "plane": "stress"},
            {"lambda": 1, "mu": 1, "density": 1, "in": "x < 0.5"},
        ],
        "supports": [{"at": ["left"], "displacement": [0, "x"], "name": "wall"}],
        "cases": {"pull": [{"at": "right", "traction": [1, 0]}]},
        "vibration": {"modes": 2},
        "effective": {"boundary": "mixed"},
        "probes": {"tip": [1, 1]},
        "accuracy": 0.01,
        "multiscale": {"blocks": [2, 1], "layers": [1, 1]},
        "online": {"method": "correct"},
    }
    assert case_from(full).accuracy == 0.01
    keys, seeded, refused = list(values_in(full)), random.Random(18), 0
    for _ in range(count):
        first, second = seeded.sample(keys, 2)
        base = with_value(Document(full), first, seeded.choice(WRONG)).data
        refused += check_words(case_from, base, second, [seeded.choice(WRONG)])
    assert refused > 0.9 * count


def test_every_key_of_a_study():
    def read(data):
        Document(data).validated(StudyKeys)

    for key in keys_of(StudyKeys):
        refused = check_words(read, {"case": PLATE}, key, WRONG)
        assert refused or key.endswith("set.some"), key


def test_a_list_for_the_pixel_size_gets_one_plain_line(tmp_path):
    np.save(tmp_path / "scan.npy", np.ones((2, 2, 2)))
    image = {"file": "scan.npy", "pixel_size": [0.5, 0.5, 1.5]}
    with pytest.raises(InputError) as caught:
        case_from(PLATE | {"geometry": {"image": image}}, tmp_path)
    assert str(caught.value) == "geometry.image.pixel_size: expected a number, but found a list."
