"""Each way to count the set bits of a prefix, against a running sum of unpacked bits."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxtail.core.sums.prefixes import PrefixCounts

BITS = np.random.default_rng(0).integers(0, 2, (2, 5, 96), np.uint8)  # sets, lanes, bits
WORDS = np.packbits(BITS, axis=-1).view(">u4").astype(np.uint32).swapaxes(1, 2)
EXPECTED = np.pad(BITS.cumsum(axis=-1), ((0, 0), (0, 0), (1, 0))).swapaxes(1, 2)
CUTS = np.arange(97, dtype=np.int32)


@pytest.mark.parametrize("which", [0, 1])
def test_all_tables_give_the_running_sum(which):
    for counts in (
        PrefixCounts.by_cumsum(jnp.asarray(WORDS)),
        PrefixCounts.by_loop(jnp.vstack(WORDS), 3),
    ):
        assert_array_equal(counts.until(CUTS, 3 * which), EXPECTED[which])
        assert_array_equal(counts.until(np.int32(64), 3 * which), EXPECTED[which, 64])
    both = PrefixCounts.by_cumsum(jnp.asarray(WORDS[..., 0])).until(CUTS, np.array([[0], [3]]))
    assert_array_equal(both, EXPECTED[..., 0])
    short = PrefixCounts.by_pairs(jnp.asarray(WORDS[which, :, 0]))
    assert_array_equal(short.until(CUTS), EXPECTED[which, :, 0])


@pytest.mark.parametrize("length", [1023, 1024, 2049])
def test_long_full_sets_do_not_overflow(length):
    counts = PrefixCounts.by_cumsum(jnp.full((1, length), 2**32 - 1, np.uint32))
    assert counts.until(np.array([32 * length], np.int32)) == 32 * length
