"""A run takes cards of one kind, since XLA refuses a mixture. The cards are simulated."""

from unittest import mock

import jax
import pytest

import jaxtail as jt
from jaxtail.engine import devices, settings


def card(kind, gigabytes, process=0):
    one = mock.Mock(spec=jax.Device, platform="gpu", device_kind=kind, process_index=process)
    one.memory_stats.return_value = gigabytes and {"bytes_limit": gigabytes * 10**9}
    if process:
        one.memory_stats.side_effect = RuntimeError("not addressable")
    return one


@pytest.fixture
def install(monkeypatch):
    def with_cards(*cards):
        monkeypatch.setattr(jax, "devices", lambda backend=None: list(cards))
        return cards

    return with_cards


def chosen(**options):
    with jt.options(**options):
        return devices.choose_group(settings.current()).devices


def test_the_display_cards_are_left_out(install):
    cards = install(*(card(*own) for own in [("T400", 4), ("A6000", 48)] * 2 + [("T400", 4)]))
    assert chosen() == chosen(devices="gpu") == chosen(devices=2) == (cards[1], cards[3])
    assert chosen(devices=1) == (cards[1],)
    assert chosen(devices=cards[::2]) == cards[::2]


@pytest.mark.parametrize("gigabytes", [24, None])
def test_of_equal_or_unknown_memories_the_commonest_kind_is_taken(install, gigabytes):
    cards = install(*(card(kind, gigabytes) for kind in ("4090", "3090", "3090")))
    assert chosen() == cards[1:]


def test_an_explicit_mixture_is_refused(install):
    cards = install(card("T400", 4), card("A6000", 48))
    with pytest.raises(ValueError, match=r"of one kind.*T400: .*A6000: .*Pass those of one kind"):
        jt.options(devices=cards)
    with pytest.raises(ValueError, match=r"devices is 2.*\(A6000\) has 1"):
        jt.options(devices=2)
    with pytest.raises(ValueError, match="JAX sees"):
        jt.options(devices=3)


def test_processes_choose_alike_or_not_at_all(install):
    cards = install(card("T400", 4), card("A6000", 48), card("T400", 4, 1), card("A6000", 48, 1))
    assert chosen() == cards[1::2]
    install(cards[0], cards[3])
    with pytest.raises(ValueError, match=r"different kinds of card \(T400, A6000\)"):
        chosen()
