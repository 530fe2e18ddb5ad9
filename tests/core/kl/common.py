import functools

import jax
import numpy as np

from tests.reference import kl as reference

quick_jit = functools.partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


def sample(seed, n, d=2, correlation=0.6, decimals=None):
    """Rows of a t distribution with 3 degrees of freedom; rounding them makes ties."""
    rng = np.random.default_rng(seed)
    common, own = rng.standard_normal((n, 1)), rng.standard_normal((n, d))
    normal = correlation**0.5 * common + (1 - correlation) ** 0.5 * own
    x = normal / np.sqrt(rng.chisquare(3, (n, 1)) / 3)
    return x if decimals is None else np.round(x, decimals)


def padded(x, rows):
    return np.pad(x, ((0, rows - len(x)), (0, 0)), constant_values=np.nan)


def slot_bits(words):
    """A draw's words as booleans, with a row for each replicate and a column for each slot."""
    return np.unpackbits(np.ascontiguousarray(np.asarray(words).T, ">u4").view(np.uint8), 1) == 1


def words_of(member, rows):
    """The words of the draws that put the rows in `member` in the first half."""
    index = np.asarray(rows.index)
    bits = member[:, np.minimum(index, member.shape[1] - 1)] & (np.arange(index.size) < rows.count)
    return np.ascontiguousarray(np.packbits(bits, axis=1)).view(">u4").astype(np.uint32)


def random_halves(seed, n, size):
    return np.random.default_rng(seed).permuted(np.tile(np.arange(n) < n // 2, (size, 1)), axis=1)


def euclidean(x, y, k, n_sets=5, **options):
    return reference.Comparison(
        x, y, k, risk="euclidean", partition="angle", n_sets=n_sets, **options
    )
