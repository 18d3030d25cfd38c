"""Arguments that a kernel hands on without counting references to them.

Every call between kernels counts a reference to each array in its arguments, atomically. For a
tuple of thirty arrays that takes longer than a time step does. `uncounted` gives the same arrays
without an owner, so it is only for those that Python holds, and none of them may be returned.
"""

from collections.abc import Callable
from typing import Any

from numba import extending, types


def _without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
        return array._getvalue()
    for index, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        part = _without_owner(context, builder, member, builder.extract_value(value, index))
        value = builder.insert_value(value, part, index)
    return value


def _typed(_: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return _without_owner(context, builder, kind, arguments[0])

    return kind(kind), generate


uncounted: Callable[[Any], Any] = extending.intrinsic(_typed)
