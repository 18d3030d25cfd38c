"""What each field of a schema can hold, so that a table's columns follow the schemas."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

# In a path, the step into each item of a list.
EACH = "*"


@dataclass
class Shape:
    """A field may take several forms: a scalar, one of some words, a list, or an object."""

    scalars: set[type] = field(default_factory=set)
    words: set[str] = field(default_factory=set)
    items: "Shape | None" = None
    fields: dict[str, "Shape"] = field(default_factory=dict)

    def paths(self) -> Iterator[tuple[tuple[str, ...], "Shape"]]:
        """Every field within this one, however deep."""
        for name, inner in self.fields.items():
            yield (name,), inner
            yield from (((name, *path), shape) for path, shape in inner.paths())
        if self.items:
            yield from (((EACH, *path), shape) for path, shape in self.items.paths())


def shape_of(*annotations: Any) -> Shape:
    """Whatever any of these types can hold."""
    shape = Shape()
    for annotation in annotations:
        _widen(shape, annotation)
    return shape


def _widen(shape: Shape, annotation: Any) -> None:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        for arm in arguments[:1] if origin is Annotated else arguments:
            _widen(shape, arm)
    elif origin is Literal:
        shape.words.update(word.lower() for word in arguments if isinstance(word, str))
        shape.scalars.update(map(type, arguments))
    elif origin in (list, tuple):
        shape.items = shape.items or Shape()
        _widen(shape.items, arguments[0])
    elif origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, info in annotation.model_fields.items():
            _widen(shape.fields.setdefault(name, Shape()), info.annotation)
    elif origin is None and annotation is not type(None):
        shape.scalars.add(annotation)
