"""The index and scedasis tests in tuned Numba."""

import numpy as np
from numba import prange

from .common import Array, Outcome, is_pdm, log_values, outcome, slope, sort
from .numba_common import (
    LANES,
    aligned,
    block_state,
    eight,
    exponential,
    f32,
    fill,
    i32,
    inlined,
    kernel,
    lanes,
    on_all_cores,
    reach,
    replicate,
    u32,
    u64,
)

# Rows taken in one pass over the lanes, while the running sums stay in registers.
PASS = 8
MASKS = (1 << np.arange(32)).astype(u32)


def _padded(values: Array, dtype: type = f32) -> Array:
    out = np.zeros(-(-len(values) // PASS) * PASS, dtype)
    out[: len(values)] = values
    return out


@kernel
def _evi_pdm(out: Array, key: np.uint64, first: int, step: int, arguments: tuple) -> None:
    weights, offset = arguments
    words = aligned(LANES // 2, u64)
    bits, sums = words.view(u32), aligned(LANES, f32)
    for block in range(first, len(out), step):
        state = block_state(key, block)
        sums[:] = offset
        for row in range(0, len(weights), PASS):
            if row % 32 == 0:
                state = fill(words, state)
            w, mask = eight(weights, row), eight(MASKS, row % 32)
            for lane in range(LANES):
                word, total = bits[lane], sums[lane]
                for j in range(PASS):
                    total = total + w[j] if u32(word & mask[j]) else total
                sums[lane] = total
        for lane in range(LANES):
            out[block, lane] = sums[lane] * sums[lane]


@kernel
def _scedasis_pdm(out: Array, key: np.uint64, first: int, step: int, arguments: tuple) -> None:
    """Expand the sum of (S - S(1) C)^2, so that one pass along time is enough."""
    steps, lengths, pooled, pooled_square = arguments
    words = aligned(LANES // 2, u64)
    bits, flat = words.view(u32), aligned(3 * LANES, f32)
    for block in range(first, len(out), step):
        state = block_state(key, block)
        flat[:] = 0
        for row in range(0, len(steps), PASS):
            if row % 32 == 0:
                state = fill(words, state)
            w, length, c = eight(steps, row), eight(lengths, row), eight(pooled, row)
            mask = eight(MASKS, row % 32)
            for lane in range(LANES):
                word = bits[lane]
                s, square, cross = flat[lane], flat[LANES + lane], flat[2 * LANES + lane]
                for j in range(PASS):
                    s += w[j] if u32(word & mask[j]) else -w[j]
                    square += length[j] * s * s
                    cross += c[j] * s
                flat[lane], flat[LANES + lane], flat[2 * LANES + lane] = s, square, cross
        for lane in range(LANES):
            s, square, cross = flat[lane], flat[LANES + lane], flat[2 * LANES + lane]
            out[block, lane] = square + s * (s * pooled_square - f32(2) * cross)


@inlined
def _draw(xi: Array, drawn: Array, slots: tuple, words: Array, state: np.uint64) -> np.uint64:
    """Give multipliers to those of these rows that the other margin has not reached already."""
    bits = words.view(u32)
    for slot in slots:
        if not drawn[slot]:
            drawn[slot] = True
            state = fill(words, state)
            for lane in range(LANES):
                xi[slot, lane] = exponential(bits[lane])
    return state


@inlined
def _any_within(running: Array, k: np.float32) -> bool:
    count = i32(0)
    for lane in range(LANES):
        count = i32(count + i32(running[lane] <= k))
    return count > 0


@kernel
def _evi_dm(out: Array, key: np.uint64, first: int, step: int, arguments: tuple) -> None:
    """Summed by parts, Hill's estimator is each kept running sum times the next log spacing."""
    slots, spacings, n_slots, k, observed = arguments
    words, xi = aligned(LANES // 2, u64), lanes(n_slots, f32)
    drawn, running, sums = np.empty(n_slots, np.bool_), aligned(LANES, f32), aligned(LANES, f32)
    for block in range(first, len(out), step):
        state = block_state(key, block)
        drawn[:] = False
        sums[:] = -observed
        for margin in range(2):
            running[:] = 0
            for row in range(0, slots.shape[1], PASS):
                slot, spacing = eight(slots[margin], row), eight(spacings[margin], row)
                state = _draw(xi, drawn, slot, words, state)
                for lane in range(LANES):
                    weight, total = running[lane], sums[lane]
                    for j in range(PASS):
                        weight += xi[slot[j], lane]
                        total = total + weight * spacing[j] if weight <= k else total
                    running[lane], sums[lane] = weight, total
                if row > k and not _any_within(running, k):
                    break
        for lane in range(LANES):
            out[block, lane] = sums[lane] * sums[lane]


@kernel
def _scedasis_dm(out: Array, key: np.uint64, first: int, step: int, arguments: tuple) -> None:
    """Find each margin's run of kept rows, then go along time through the rows drawn."""
    slots, places, times, steps, n, k = arguments
    n_slots = len(times)
    words, xi = aligned(LANES // 2, u64), lanes(n_slots + 1, f32)
    drawn, running = np.empty(n_slots + 1, np.bool_), aligned(LANES, f32)
    kept, scale = lanes(2, f32), lanes(2, f32)
    path, sums = aligned(LANES, f32), aligned(LANES, f32)
    active, table = np.empty(n_slots + PASS, u32), np.empty((4, n_slots + PASS), f32)
    for block in range(first, len(out), step):
        state = block_state(key, block)
        drawn[:] = False
        drawn[n_slots], xi[n_slots] = True, 0
        for margin in range(2):
            running[:], path[:], sums[:] = 0, 0, 0
            for row in range(0, slots.shape[1], PASS):
                slot = eight(slots[margin], row)
                state = _draw(xi, drawn, slot, words, state)
                for lane in range(LANES):
                    weight, count, mass = running[lane], path[lane], sums[lane]
                    for j in range(PASS):
                        weight += xi[slot[j], lane]
                        count = count + f32(1) if weight <= k else count
                        mass = weight if weight <= k else mass
                    running[lane], path[lane], sums[lane] = weight, count, mass
                if row > k and not _any_within(running, k):
                    break
            for lane in range(LANES):
                kept[margin, lane], scale[margin, lane] = path[lane], f32(1) / sums[lane]

        # Places in both margins, the observed step and the time until the next row, in time order.
        used, later = n_slots, n
        active[n_slots:], table[:, n_slots:] = n_slots, 0
        for i in range(n_slots - 1, -1, -1):
            if drawn[i]:
                used -= 1
                active[used], table[0, used], table[1, used] = i, places[0, i], places[1, i]
                table[2, used], table[3, used], later = steps[i], later - times[i], times[i]
        path[:], sums[:] = 0, 0
        for row in range(used, n_slots, PASS):
            slot, place1, place2 = eight(active, row), eight(table[0], row), eight(table[1], row)
            observed, length = eight(table[2], row), eight(table[3], row)
            for lane in range(LANES):
                kept1, kept2, a, b = kept[0, lane], kept[1, lane], scale[0, lane], scale[1, lane]
                t, total = path[lane], sums[lane]
                for j in range(PASS):
                    factor = a if place1[j] < kept1 else f32(0)
                    factor = factor - b if place2[j] < kept2 else factor
                    t += factor * xi[slot[j], lane] - observed[j]
                    total += length[j] * t * t
                path[lane], sums[lane] = t, total
        for lane in range(LANES):
            out[block, lane] = sums[lane] * (k / f32(n))


@on_all_cores
def _run_evi_pdm(out: Array, key: np.uint64, threads: int, arguments: tuple) -> None:
    for thread in prange(threads):
        _evi_pdm(out, key, np.int64(thread), threads, arguments)


@on_all_cores
def _run_evi_dm(out: Array, key: np.uint64, threads: int, arguments: tuple) -> None:
    for thread in prange(threads):
        _evi_dm(out, key, np.int64(thread), threads, arguments)


@on_all_cores
def _run_scedasis_pdm(out: Array, key: np.uint64, threads: int, arguments: tuple) -> None:
    for thread in prange(threads):
        _scedasis_pdm(out, key, np.int64(thread), threads, arguments)


@on_all_cores
def _run_scedasis_dm(out: Array, key: np.uint64, threads: int, arguments: tuple) -> None:
    for thread in prange(threads):
        _scedasis_dm(out, key, np.int64(thread), threads, arguments)


def _slots(order1: Array, order2: Array, k: int) -> tuple[Array, Array]:
    """The rows within reach of either tail in time order, and each margin's order among them."""
    depth = reach(k, len(order1))
    rows = np.union1d(order1[:depth], order2[:depth])
    slots = np.full((2, -(-depth // PASS) * PASS), len(rows), u32)
    slots[:, :depth] = np.searchsorted(rows, [order1[:depth], order2[:depth]])
    return rows, slots


def evi_test(
    x: Array, y: Array, k: int, n_resamples: int, seed: int, method: str = "pdm"
) -> Outcome:
    order1, order2 = np.argsort(-x), np.argsort(-y)
    sorted1, sorted2 = x[order1], y[order2]
    logs1, logs2 = log_values(sorted1), log_values(sorted2)
    excess1, excess2 = logs1[:k] - logs1[k], logs2[:k] - logs2[k]
    root = np.sqrt(k)
    observed = root * (excess1.mean() - excess2.mean())
    if is_pdm(method):
        weights = np.zeros(len(x))
        weights[order1[:k]] += (excess1 - slope(sorted1, logs1, k)) / root
        weights[order2[:k]] -= (excess2 - slope(sorted2, logs2, k)) / root
        arguments = _padded(2 * weights[weights != 0]), f32(-weights.sum())
        return outcome(observed**2, replicate(_run_evi_pdm, n_resamples, seed, *arguments))
    rows, slots = _slots(order1, order2, k)
    depth = reach(k, len(x))
    spacings = np.zeros(slots.shape, f32)
    spacings[:, : depth - 1] = np.diff([-logs1[:depth], logs2[:depth]]) / root
    arguments = slots, spacings, len(rows) + 1, f32(k), f32(observed)
    return outcome(observed**2, replicate(_run_evi_dm, n_resamples, seed, *arguments))


def scedasis_test(
    x: Array, y: Array, k: int, n_resamples: int, seed: int, method: str = "pdm"
) -> Outcome:
    n = len(x)
    (order1, place1), (order2, place2) = sort(x), sort(y)
    mass1, mass2 = (place1 < k) / k, (place2 < k) / k
    steps = mass1 - mass2
    statistic = k * np.mean(np.cumsum(steps) ** 2)
    if is_pdm(method):
        # The process moves only where one series alone is extreme.
        rows, pooled = np.flatnonzero(steps), np.cumsum(mass1 + mass2) / 2
        lengths, sums = np.diff(rows, append=n), np.add.reduceat(pooled, rows)
        columns = (_padded(a) for a in (steps[rows] * np.sqrt(k / n), lengths, sums))
        arguments = *columns, f32(pooled @ pooled)
        return outcome(statistic, replicate(_run_scedasis_pdm, n_resamples, seed, *arguments))
    rows, slots = _slots(order1, order2, k)
    places = np.array([place1[rows], place2[rows]], f32)
    arguments = slots, places, rows, steps[rows].astype(f32), n, f32(k)
    return outcome(statistic, replicate(_run_scedasis_dm, n_resamples, seed, *arguments))
