"""The quick way to make a module gives what its constructor gives, and skips none of its checks."""

import equinox as eqx
import jax
import pytest

from jaxtail.api.construction import construct


class Plain(eqx.Module):
    a: float
    b: str = eqx.field(static=True, default="b")


class Checked(Plain):
    def __check_init__(self):
        if self.a < 0:
            raise ValueError("negative")


class Converted(Plain):
    a: float = eqx.field(converter=abs)


class WithFactory(Plain):
    c: list = eqx.field(default_factory=lambda: [1.0])


class WithInit(Plain):
    def __init__(self, a):
        self.a = 2 * a


class InheritsInit(WithInit):
    """It has no `__init__` of its own."""


@pytest.mark.parametrize("kind", [Plain, Converted, WithFactory, WithInit, InheritsInit])
def test_it_gives_the_same_tree(kind):
    assert jax.tree.flatten(construct(kind, a=-1.0)) == jax.tree.flatten(kind(a=-1.0))


def test_it_refuses_what_the_constructor_does():
    with pytest.raises(ValueError, match="negative"):
        construct(Checked, a=-1.0)
    for fields in {}, {"a": 1.0, "z": 2.0}:
        with pytest.raises(TypeError):
            construct(Plain, **fields)
