"""The JSON Schema of the record. ``python -m tests.exports.schema`` prints docs/record.schema.json."""

import json
from typing import Any

from rig.record.record import Record

# Fields that the model gives a default and that every stored record of format 1 has.
_ALWAYS = (
    "format",
    "sequence",
    "slot",
    "attempt",
    "kind",
    "measurements",
    "previous",
    "trace",
    "certificate",
)


def record_schema() -> dict[str, Any]:
    schema = Record.model_json_schema(mode="serialization")
    for part in (schema, *schema["$defs"].values()):
        # A later release may add fields within format 1.
        part.pop("additionalProperties", None)
        for field in part.get("properties", {}).values():
            field.pop("title", None)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "rfid-rig record, format 1",
        "description": "One run of one plan on one unit. Ignore fields that you do not know.",
        "required": sorted({*schema["required"], *_ALWAYS}),
    }


if __name__ == "__main__":
    print(json.dumps(record_schema(), indent=2))
