"""The JSON Schema with which editors complete and check a case file."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from perfora.case.schema import Case, Material
from perfora.case.section import Section, adapter, vocabulary


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        return _as_typed(schema["cls"], super().model_schema(schema))


def json_schema() -> dict[str, Any]:
    """The content of case.schema.json."""
    schema = Case.model_json_schema(schema_generator=_Generator)
    return {"$schema": _Generator.schema_dialect, **schema}


def _as_typed(section: type[Section], schema: dict[str, Any]) -> dict[str, Any]:
    """Widen the schema of a section to its synonyms, spellings and shorthand."""
    properties = schema["properties"]
    replaceable = set(section.synonyms.values())
    for spelling in section.spellings:
        replaceable.update(spelling.fields)
        for key, kind in spelling.keys.items():
            meaning = f"Instead of {', '.join(spelling.fields)}."
            properties.setdefault(key, adapter(kind).json_schema() | {"description": meaning})
    for word, name in vocabulary(section).items():
        if word not in properties:
            properties[word] = properties[name]
    if section is Material:
        properties["E"] = properties.pop("e")
    if required := [key for key in schema.pop("required", []) if key not in replaceable]:
        schema["required"] = required
    return {"anyOf": [schema, properties[section.shorthand]]} if section.shorthand else schema
