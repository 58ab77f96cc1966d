import json
from importlib.resources import files
from pathlib import Path

from perfora.case import json_schema


def test_the_shipped_schema_is_current():
    """docs/case.md gives the command that writes it again."""
    shipped = files("perfora.case").joinpath("case.schema.json").read_text(encoding="utf-8")
    assert json.loads(shipped) == json_schema()


def test_the_schema_takes_what_users_write():
    schema = json_schema()
    assert {"$ref": "#/$defs/Material"} in schema["properties"]["material"]["anyOf"]
    assert {"lambda", "in"} <= schema["$defs"]["Material"]["properties"].keys()
    circle = schema["$defs"]["Circle"]
    assert {"centre", "diameter"} <= circle["properties"].keys() and "required" not in circle


def test_the_reference_names_every_key():
    reference = (Path(__file__).parents[2] / "docs" / "case.md").read_text(encoding="utf-8")
    schema = json_schema()
    sections = [schema, *(part.get("anyOf", [part])[0] for part in schema["$defs"].values())]
    keys = {key for section in sections for key in section["properties"]}
    assert {key for key in keys if f"`{key}`" not in reference} == set()
