"""The test of two independent samples' tail copulas in tuned Numba, for k below 10,000."""

import numpy as np
from numba import prange

from .common import ANGLES, STEP, Array, Outcome, is_pdm, outcome, sort
from .numba_common import (
    LANES,
    aligned,
    block_state,
    eight,
    f32,
    fill,
    i16,
    inlined,
    kernel,
    lanes,
    on_all_cores,
    popcount,
    reach,
    replicate,
    u16,
    u32,
    u64,
)
from .numpy_tail_copula import COS, SIN, distance, estimate, slopes

N_ANGLES = len(ANGLES)


@kernel
def _pdm(out: Array, key: np.uint64, first: int, step: int, arguments: tuple) -> None:
    """Sweep the angle, keeping counts of set bits in each sample's joint and marginal tails.

    An update counts the rows of one word that enter or leave one tail. Flipping the bits of those
    that leave turns their subtraction into an addition, up to a constant that `offsets` holds.
    """
    updates, ends, factors, offsets, n_words = arguments
    words = aligned(n_words * LANES // 4, u64)
    bits = words.view(u16).reshape(n_words, LANES)
    counts, sums = lanes(5, u16), aligned(LANES, f32)
    for block in range(first, len(out), step):
        fill(words, block_state(key, block))
        counts[:], sums[:] = 0, 0
        start = 0
        for angle in range(N_ANGLES):
            for i in range(start, ends[angle]):
                tail, word, flip, mask = updates[i, 0], updates[i, 1], updates[i, 2], updates[i, 3]
                for lane in range(LANES):
                    counts[tail, lane] += popcount(u16((bits[word, lane] ^ flip) & mask))
            start = ends[angle]
            f, offset = factors[angle], offsets[angle]
            factor = f[0], f[1], f[2], f[3], f[4]
            for lane in range(LANES):
                deviation = offset
                for j in range(5):
                    deviation += factor[j] * f32(counts[j, lane])
                sums[lane] += deviation * deviation
        for lane in range(LANES):
            out[block, lane] = sums[lane]


@inlined
def _order_bits(ordered: Array, before: Array, bits: Array, slots: Array) -> None:
    """Both margins' bits in rank order, and how many are set before each word."""
    size = ordered.shape[1]
    for word in range(size):
        for lane in range(LANES):  # the first margin's rows are in order already
            ordered[0, word, lane], ordered[1, word, lane] = bits[word, lane], 0
        for row in range(16 * word, 16 * word + 16, 8):
            slot, shift = eight(slots, row), row & 8
            for lane in range(LANES):
                found = u16(0)
                for j in range(8):
                    on = u16(bits[slot[j] >> 4, lane] & u16(1 << (slot[j] & 15))) != 0
                    found = u16(found | u16(1 << j)) if on else found
                ordered[1, word, lane] |= u16(found << shift)
    for margin in range(2):
        before[margin, 0] = 0
        for word in range(size):
            for lane in range(LANES):
                count = popcount(ordered[margin, word, lane])
                before[margin, word + 1, lane] = before[margin, word, lane] + count


@inlined
def _join(sets: Array, counts: Array, alive: Array, before: Array) -> None:
    """Lay the words of `alive` end to end, and count the bits before each word of the result."""
    sets[:] = 0
    for word in range(len(alive)):
        least, most = u16(0xFFFF), u16(0)
        for lane in range(LANES):
            least, most = min(least, before[word, lane]), max(most, before[word, lane])
        for target in range(least >> 4, min((most >> 4) + 2, len(sets))):
            for lane in range(LANES):
                start, part = before[word, lane], alive[word, lane]
                shift, gap = u16(start & u16(15)), u16(u16(target) - u16(start >> u16(4)))
                low, high = u16(part << shift), u16(u16(part >> u16(1)) >> u16(u16(15) - shift))
                sets[target, lane] |= low if gap == 0 else high if gap == 1 else u16(0)
    counts[0] = 0
    for word in range(len(sets)):
        for lane in range(LANES):
            counts[word + 1, lane] = counts[word, lane] + popcount(sets[word, lane])


@kernel
def _dm(out: Array, key: np.uint64, first: int, step: int, arguments: tuple) -> None:
    """The method of `jaxtail.core.copulas.arc_counts`, in 16-bit lanes."""
    slots, joint, ends, tops, observed, n_words, k = arguments
    size, width, radius = slots.shape[1] // 16, k // 32 + 1, u32(k * k // 4)
    words = aligned(n_words * LANES // 4, u64)
    bits = words.view(u16).reshape(n_words, LANES)
    ordered = lanes(2 * size, u16).reshape(2, size, LANES)
    alive1, alive2 = lanes(size, u16), lanes(size, u16)
    before = lanes(2 * size + 2, u16).reshape(2, size + 1, LANES)
    sets = lanes(4 * width, u16).reshape(4, width, LANES)
    counts = lanes(4 * width + 4, u16).reshape(4, width + 1, LANES)
    sums = aligned(LANES, f32)
    for block in range(first, len(out), step):
        state = block_state(key, block)
        for sample in range(2):
            state = fill(words, state)
            _order_bits(ordered, before, bits, slots[sample])
            alive1[:], alive2[:] = 0, 0
            for i in range(ends[sample], ends[sample + 1]):
                word1, word2 = joint[i, 0] >> 4, joint[i, 1] >> 4
                own = u16(1 << (joint[i, 0] & 15))
                low1, low2 = u16(own - 1), u16((1 << (joint[i, 1] & 15)) - 1)
                for lane in range(LANES):
                    found = ordered[0, word1, lane]
                    earlier1 = u16(popcount(u16(found & low1)) & u16(15))
                    earlier2 = u16(popcount(u16(ordered[1, word2, lane] & low2)) & u16(15))
                    a = u32(u16(before[0, word1, lane] + earlier1 + u16(1)))
                    b = u32(u16(before[1, word2, lane] + earlier2 + u16(1)))
                    alive = u16((u32(a * a + b * b) <= radius) & (u16(found & own) != 0))
                    alive1[word1, lane] |= u16(alive << earlier1)
                    alive2[word2, lane] |= u16(alive << earlier2)
            _join(sets[2 * sample], counts[2 * sample], alive1, before[0])
            _join(sets[2 * sample + 1], counts[2 * sample + 1], alive2, before[1])
        sums[:] = 0
        for angle in range(N_ANGLES):
            word1, word2, centre = tops[0, angle] >> 4, tops[1, angle] >> 4, observed[angle]
            low1, low2 = (
                u16((1 << (tops[0, angle] & 15)) - 1),
                u16((1 << (tops[1, angle] & 15)) - 1),
            )
            for lane in range(LANES):
                gap = counts[2, width, lane] - counts[0, width, lane]
                gap += counts[0, word1, lane] + popcount(u16(sets[0, word1, lane] & low1))
                gap += counts[1, word2, lane] + popcount(u16(sets[1, word2, lane] & low2))
                gap -= counts[2, word1, lane] + popcount(u16(sets[2, word1, lane] & low1))
                gap -= counts[3, word2, lane] + popcount(u16(sets[3, word2, lane] & low2))
                sums[lane] += (f32(i16(gap)) - centre) * (f32(i16(gap)) - centre)
        for lane in range(LANES):
            out[block, lane] = sums[lane] * f32(2 * STEP / k)


@on_all_cores
def _run_pdm(out: Array, key: np.uint64, threads: int, arguments: tuple) -> None:
    for thread in prange(threads):
        _pdm(out, key, np.int64(thread), threads, arguments)


@on_all_cores
def _run_dm(out: Array, key: np.uint64, threads: int, arguments: tuple) -> None:
    for thread in prange(threads):
        _dm(out, key, np.int64(thread), threads, arguments)


def _tail_rows(margins: tuple, depth: int) -> Array:
    """The first margin's top rows in order, then the rest of the second's."""
    (order1, place1), (order2, _) = margins
    others = order2[:depth]
    return np.concatenate([order1[:depth], others[place1[others] >= depth]])


def _pdm_arguments(samples: list, k: int) -> tuple:
    rows = [_tail_rows(margins, k) for margins in samples]
    n_words = -(-(len(rows[0]) + len(rows[1])) // 16)
    # The tails are the joint one, which both samples share, and each sample's two margins.
    inside = np.zeros((N_ANGLES + 1, 5, 16 * n_words), bool)
    factors = np.ones((N_ANGLES, 5))
    for sample, ((_, place1), (_, place2)) in enumerate(samples):
        own = slice(sample * len(rows[0]), len(rows[0]) + sample * len(rows[1]))
        first = place1[rows[sample]] + 1 <= k * COS[:, None]
        second = place2[rows[sample]] + 1 <= k * SIN[:, None]
        inside[1:, 0, own] = first & second
        inside[1:, 1 + 2 * sample, own], inside[1:, 2 + 2 * sample, own] = first, second
        # The signs are symmetric, so adding the second sample has the law of subtracting it.
        factors[:, 1 + 2 * sample : 3 + 2 * sample] = -np.transpose(
            slopes(place1 + 1, place2 + 1, k)
        )
    packed = np.packbits(inside, axis=2, bitorder="little").view(u16)
    masks = packed[1:] ^ packed[:-1]
    angle, tail, word = changed = np.nonzero(masks)
    updates = np.column_stack([tail, word, (masks & packed[:-1])[changed], masks[changed]])
    # Every bit counted so far has mean 1/2.
    means = np.cumsum(np.bitwise_count(masks).sum(axis=2), axis=0) / 2
    factors *= np.sqrt(2 * STEP / k)
    ends = np.searchsorted(angle, np.arange(N_ANGLES), side="right")
    offsets = -np.vecdot(factors, means)
    return updates.astype(u16), ends, factors.astype(f32), offsets.astype(f32), n_words


def _dm_arguments(samples: list, k: int, difference: Array) -> tuple:
    depth = reach(k, max(len(margins[0][0]) for margins in samples))
    slots, joint = np.zeros((2, -(-depth // 16) * 16), u32), []
    for sample, margins in enumerate(samples):
        (order1, place1), (order2, place2) = margins
        rows, slot = _tail_rows(margins, depth), np.empty_like(order1)
        slot[rows] = np.arange(len(rows))
        slots[sample, : min(depth, len(order2))] = slot[order2[:depth]]
        both = rows[np.maximum(place1[rows], place2[rows]) < depth]
        joint.append(np.column_stack([place1[both], place2[both]]))
    tops = (k / 2 * np.array([COS, SIN])).astype(u32)
    ends = np.cumsum([0, len(joint[0]), len(joint[1])])
    n_words = max(int(slots.max()), depth) // 16 + 1
    observed = (difference * k / 2).astype(f32)
    return slots, np.concatenate(joint).astype(u32), ends, tops, observed, n_words, k


def tail_copula_test(
    x: Array, y: Array, k: int, n_resamples: int, seed: int, method: str = "pdm"
) -> Outcome:
    samples = [(sort(sample[:, 0]), sort(sample[:, 1])) for sample in (x, y)]
    first, second = (estimate(a[1] + 1, b[1] + 1, k) for a, b in samples)
    if is_pdm(method):
        function, arguments = _run_pdm, _pdm_arguments(samples, k)
    else:
        function, arguments = _run_dm, _dm_arguments(samples, k, first - second)
    return outcome(distance(first - second, k), replicate(function, n_resamples, seed, *arguments))
