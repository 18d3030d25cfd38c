"""Validators for large documents, which stop early where a model's own would list every fault.

They accept what the model accepts and give the same objects. But a list is left at its first bad
item, and an object at its first few unknown fields, so a refusal costs no more than an acceptance.
"""

from collections.abc import Container
from functools import cache, partial
from itertools import islice
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import SchemaValidator, core_schema

from app.problems import MAX_FAULTS


@cache
def fail_fast_validator(adapter: TypeAdapter[Any]) -> SchemaValidator:
    # Left to itself, pydantic would take each model's own validator in place of the changed one.
    return SchemaValidator(_failing_fast(adapter.core_schema), _use_prebuilt=False)


def _failing_fast(node: Any) -> Any:
    if type(node) in (list, tuple):
        return type(node)(map(_failing_fast, node))
    if not isinstance(node, dict):
        return node
    changed: Any = {key: _failing_fast(value) for key, value in node.items()}
    if node.get("type") in ("list", "tuple", "dict"):
        changed["fail_fast"] = True
    elif node.get("type") == "model-fields":
        abridge = partial(_with_few_unknown_fields, node["fields"])
        return core_schema.no_info_before_validator_function(abridge, changed)
    return changed


def _with_few_unknown_fields(known: Container[str], value: Any) -> Any:
    if not isinstance(value, dict) or len(value) <= MAX_FAULTS:
        return value
    unknown = set(islice((key for key in value if key not in known), MAX_FAULTS))
    return {key: item for key, item in value.items() if key in known or key in unknown}
