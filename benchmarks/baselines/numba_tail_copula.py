"""The test of two independent samples' tail copulas in tuned Numba, for k below 10,000."""

import numpy as np
from numba import prange

from .common import ANGLES, STEP, Array, Outcome, is_pdm, outcome, sort
from .numba_common import (
    LANES,
    aligned,
    block_state,
    f32,
    fill,
    i16,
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
from .numpy_tail_copula import COS, SIN, angle_span, distance, estimate, slopes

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


@kernel
def _dm(out: Array, key: np.uint64, first: int, step: int, arguments: tuple) -> None:
    """A row counts over one span of angles, found from its two running counts of set bits."""
    slots, joint, ends, spans, observed, n_words, scale = arguments
    depth, beyond = slots.shape[2], u16(spans.shape[1] - 1)
    words = aligned(n_words * LANES // 4, u64)
    bits = words.view(u16).reshape(n_words, LANES)
    counts, running = lanes(2 * depth, u16).reshape(2, depth, LANES), aligned(LANES, i16)
    changes, sums = aligned((N_ANGLES + 1) * LANES, i16), aligned(LANES, f32)
    pair, starts, stops = aligned(2 * LANES, u16), spans[0], spans[1]
    for block in range(first, len(out), step):
        state = block_state(key, block)
        changes[:] = 0
        for sample in range(2):
            state = fill(words, state)
            for margin in range(2):
                running[:] = 0
                for row in range(depth):
                    slot = slots[sample, margin, row]
                    word, bit = slot >> 4, u16(1 << (slot & 15))
                    for lane in range(LANES):
                        on = u16(bits[word, lane] & bit) != 0
                        count = u16(running[lane] + u16(on))
                        running[lane] = count
                        counts[margin, row, lane] = min(count, beyond) if on else beyond
            sign = i16(1 - 2 * sample)
            for i in range(ends[sample], ends[sample + 1]):
                place1, place2 = joint[i, 0], joint[i, 1]
                least1, least2 = beyond, beyond
                for lane in range(LANES):
                    a, b = counts[0, place1, lane], counts[1, place2, lane]
                    pair[lane], pair[LANES + lane] = a, b
                    least1, least2 = min(least1, a), min(least2, b)
                if starts[least2] >= stops[least1]:
                    continue
                for lane in range(LANES):
                    start = starts[pair[LANES + lane]]
                    stop = max(stops[pair[lane]], start)
                    changes[u64(start) + u64(lane)] += sign
                    changes[u64(stop) + u64(lane)] -= sign
        running[:], sums[:] = 0, 0
        for angle in range(N_ANGLES):
            centre = observed[angle]
            for lane in range(LANES):
                count = i16(running[lane] + changes[angle * LANES + lane])
                running[lane] = count
                sums[lane] += (f32(count) - centre) * (f32(count) - centre)
        for lane in range(LANES):
            out[block, lane] = sums[lane] * scale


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
    slots, joint = np.zeros((2, 2, depth), np.int64), []
    for sample, margins in enumerate(samples):
        (order1, place1), (order2, place2) = margins
        rows, slot = _tail_rows(margins, depth), np.empty_like(order1)
        slot[rows] = np.arange(len(rows))
        slots[sample, :, : len(order1)] = slot[order1[:depth]], slot[order2[:depth]]
        both = rows[np.maximum(place1[rows], place2[rows]) < depth]
        joint.append(np.column_stack([place1[both], place2[both]]))
    ranks = 2 * np.arange(k // 2 + 2)
    spans = (np.array(angle_span(ranks, ranks, k)) * LANES).astype(u32)
    ends = np.cumsum([0, len(joint[0]), len(joint[1])])
    observed = (difference * k / 2).astype(f32)
    n_words = int(slots.max()) // 16 + 1
    return slots, np.concatenate(joint), ends, spans, observed, n_words, f32(2 * STEP / k)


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
