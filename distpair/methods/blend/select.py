"""The one operation on lanes that only trees need."""

from typing import Any

from numba.extending import intrinsic


def _where_above(_: Any, value: Any, bar: Any, above: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return above(value, bar, above, otherwise), emit


where_above = intrinsic(_where_above)
