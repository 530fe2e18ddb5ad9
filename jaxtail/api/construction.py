"""Making jaxtail's own Equinox modules quickly, since each call needs new ones."""

import dataclasses
import functools
from typing import Any, TypeVar

import equinox as eqx

Module = TypeVar("Module", bound=eqx.Module)


def construct(kind: type[Module], **fields: Any) -> Module:
    """`kind(**fields)`, without Equinox's advice to authors, which is a tenth of a small call."""
    defaults = _defaults(kind, tuple(fields))
    if defaults is None:
        return kind(**fields)
    module = object.__new__(kind)
    vars(module).update(defaults, **fields)
    return module


@functools.cache
def _defaults(kind: Any, given: tuple[str, ...]) -> dict[str, Any] | None:
    """The other fields' values; None if making one takes more than setting its fields."""
    fields = dataclasses.fields(kind)
    defaults = {field.name: field.default for field in fields if field.name not in given}
    is_plain = (
        kind.__dataclass_params__.init
        and not any(hasattr(kind, hook) for hook in ("__post_init__", "__check_init__"))
        and not any(field.metadata.get("converter") for field in fields)
        and not any(value is dataclasses.MISSING for value in defaults.values())
        and len(defaults) + len(given) == len(fields)
    )
    return defaults if is_plain else None
