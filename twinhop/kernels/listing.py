"""List decoding: sixteen paths through the code's tree, one in each lane.

Every symbol of a node has a tile of its own, from `size` tiles into the work array. Paths change lanes
when they fork. Nothing is moved then: a finished node records where each path came from, and
its parent applies that permutation as it reads. A score is the log2 probability of a path.
"""

import numpy as np
from numpy.typing import NDArray

from twinhop.kernels.beliefs import MULTIPLIER, Field, Tile, about_first, about_second, encoded, likeliest
from twinhop.kernels.cache import kernel
from twinhop.kernels.simd import BYTE, LANES, Memory, Scalar, Vector, inline
from twinhop.kernels.successive import start

HOPELESS = 24.0  # a fork this many bits below the best path is not worth a lane
_DEAD = np.float32(-1e30)

# Rows of the small integer table, which has one more row for each depth of the tree.
_ORIGIN, _RUNNER_UP, _LEFT_ORIGINS = 0, 1, 2
TABLE_ROWS = _LEFT_ORIGINS + 17
# Rows of the scores, which have one more row for each symbol.
_PATH, _NEXT_BEST, _PARENT, _FORKS = 0, 1, 2, 3
SCORE_ROWS = _FORKS + max(MULTIPLIER)


def _shared(prime: int, root: Memory) -> Tile:
    """One symbol of the root, which all paths share."""
    return [(root + symbol * LANES).first().spread() for symbol in range(prime)]


def _followed(prime: int, tile: Memory, table: Memory) -> Tile:
    return [row.permute(table[_ORIGIN]) for row in tile.rows(prime)]


@inline
def _root_first(prime: int, root: Memory, left: Scalar, right: Scalar, work: Memory, to: Scalar) -> None:
    (work + to).write(about_first(_shared(prime, root + left), _shared(prime, root + right)))


@inline
def _root_second(
    prime: int, root: Memory, left: Scalar, right: Scalar, work: Memory, to: Scalar, words: Memory, at: Scalar
) -> None:
    (work + to).write(about_second(_shared(prime, root + left), _shared(prime, root + right), (words + at)[0]))


@inline
def _first(prime: int, work: Memory, left: Scalar, right: Scalar, to: Scalar) -> None:
    (work + to).write(about_first((work + left).rows(prime), (work + right).rows(prime)))


@inline
def _second(
    prime: int,
    work: Memory,
    left: Scalar,
    right: Scalar,
    to: Scalar,
    words: Memory,
    at: Scalar,
    table: Memory,
) -> None:
    pair = _followed(prime, work + left, table), _followed(prime, work + right, table)
    (work + to).write(about_second(*pair, (words + at)[0]))


@inline
def _freeze(work: Memory, tile: Scalar, scores: Memory, words: Memory, at: Scalar) -> None:
    scores[_PATH] = scores[_PATH] + (work + tile)[0].log2()
    (words + at)[0] = (words + at)[0].like(0)


@inline
def _extend(
    prime: int,
    work: Memory,
    at: Scalar,
    scores: Memory,
    table: Memory,
    words: Memory,
    parents: Memory,
    to: Scalar,
) -> Vector:
    """Give each path its likeliest symbol. True if some runner-up beats the worst path."""
    tile, numbers = _followed(prime, work + at, table), table[_ORIGIN]
    symbol, probability = likeliest(tile, numbers)
    others = [((symbol - s) * (symbol - s) > 0).choose(row, 0.0) for s, row in enumerate(tile)]
    table[_RUNNER_UP], second_probability = likeliest(others, numbers)
    best, second = scores[_PATH] + probability.log2(), scores[_PATH] + second_probability.log2()
    top = best.across(Vector.maximum)
    scores[_PARENT], scores[_PATH], scores[_NEXT_BEST] = scores[_PATH] - top, best - top, second - top
    (words + to)[0] = symbol.cast("trunc", BYTE)
    (parents + to)[0] = (parents + to)[0].like(range(LANES))
    return second.across(Vector.maximum) > best.across(Vector.minimum).maximum(top - HOPELESS)


@inline
def _trace(words: Memory, parents: Memory, at: Scalar, lineage: Memory) -> None:
    (words + at)[0] = (words + at)[0].permute(lineage[0])
    lineage[0] = (parents + at)[0].permute(lineage[0])


@inline
def _encode(prime: int, words: Memory, left: Scalar, right: Scalar, table: Memory) -> None:
    first = (words + left)[0].permute(table[_ORIGIN].cast("trunc", BYTE))
    (words + left)[0] = encoded(prime, first, (words + right)[0])


@inline
def _compose(table: Memory, earlier: Scalar) -> None:
    table[_ORIGIN] = (table + earlier)[0].permute(table[_ORIGIN])


@inline
def _save_origins(table: Memory, to: Scalar) -> None:
    (table + to)[0] = table[_ORIGIN]


@inline
def _reset_origins(table: Memory, lineage: Memory) -> None:
    table[_ORIGIN] = table[_ORIGIN].like(range(LANES))
    lineage[0] = lineage[0].like(range(LANES))


@inline
def _score_forks(prime: int, work: Memory, at: Scalar, scores: Memory, table: Memory) -> None:
    """The score of each path with each symbol, other than the two that `_extend` has dealt with."""
    tile = _followed(prime, work + at, table)
    taken = likeliest(tile, table[_ORIGIN])[0]
    for symbol, row in enumerate(tile):
        untried = (taken - symbol) * (table[_RUNNER_UP] - symbol)
        scores[_FORKS + symbol] = (untried * untried > 0).choose(scores[_PARENT] + row.log2(), float(_DEAD))


@kernel
def _fork(
    prime: int,
    scores: NDArray[np.float32],
    table: NDArray[np.int32],
    words: NDArray[np.int8],
    parents: NDArray[np.int8],
    at: int,
) -> None:
    """Replace the worst paths by the best forks, for as long as that is a gain."""
    next_best, runner_up = _NEXT_BEST * LANES, _RUNNER_UP * LANES
    while True:
        worst = best = 0
        lowest, highest = scores[0], scores[next_best]
        for lane in range(1, LANES):
            if scores[lane] < lowest:
                worst, lowest = lane, scores[lane]
            if scores[next_best + lane] > highest:
                best, highest = lane, scores[next_best + lane]
        if highest <= max(lowest, -HOPELESS):
            return
        scores[worst], scores[next_best + worst] = highest, _DEAD
        words[at + worst], parents[at + worst], table[worst] = table[runner_up + best], best, table[best]
        forks, symbol = _FORKS * LANES + best, 0
        for other in range(1, prime):
            if scores[forks + other * LANES] > scores[forks + symbol * LANES]:
                symbol = other
        table[runner_up + best], scores[next_best + best] = symbol, scores[forks + symbol * LANES]
        scores[forks + symbol * LANES] = _DEAD


@kernel
def search_list(
    field: Field,
    free_before: NDArray[np.int32],
    root: NDArray[np.float32],
    work: NDArray[np.float32],
    words: NDArray[np.int8],
    parents: NDArray[np.int8],
    lineage: NDArray[np.int8],
    scores: NDArray[np.float32],
    table: NDArray[np.int32],
    word: NDArray[np.int8],
) -> None:
    """As `successive.search`, whose work array is `root`, for a code with free and frozen inputs."""
    length, tile = free_before.size - 1, len(field) * LANES
    half_root = length // 2 * len(field)
    for lane in range(LANES):
        scores[lane] = _DEAD if lane else 0
    position, size, depth = 0, length, 0
    while True:
        free = free_before[position + size] - free_before[position]
        if 0 < free < size:
            size, depth = size // 2, depth + 1
            for i in range(size):
                if depth == 1:
                    at = start(len(field), length) + i // LANES * tile + i % LANES
                    _root_first(field, root, at, at + half_root, work, (size + i) * tile)
                else:
                    _first(field, work, (2 * size + i) * tile, (3 * size + i) * tile, (size + i) * tile)
            continue
        _reset_origins(table, lineage)
        last_fork = -1
        for i in range(size):
            at = (position + i) * LANES
            if not free:
                _freeze(work, (size + i) * tile, scores, words, at)
            elif _extend(field, work, (size + i) * tile, scores, table, words, parents, at):
                _score_forks(field, work, (size + i) * tile, scores, table)
                _fork(len(field), scores, table, words, parents, at)
                last_fork = i
        for i in range(last_fork, -1, -1):
            _trace(words, parents, (position + i) * LANES, lineage)
        while position & size:
            position -= size
            for i in range(position, position + size):
                _encode(field, words, i * LANES, (i + size) * LANES, table)
            _compose(table, (_LEFT_ORIGINS + depth) * LANES)
            size, depth = size * 2, depth - 1
        if size == length:
            break
        _save_origins(table, (_LEFT_ORIGINS + depth) * LANES)
        for i in range(size):
            known, target = (position + i) * LANES, (size + i) * tile
            if depth == 1:
                at = start(len(field), length) + i // LANES * tile + i % LANES
                _root_second(field, root, at, at + half_root, work, target, words, known)
            else:
                _second(field, work, (2 * size + i) * tile, (3 * size + i) * tile, target, words, known, table)
        position += size
    winner = 0
    for lane in range(LANES):
        if scores[lane] > scores[winner]:
            winner = lane
    for i in range(length):
        word[i] = words[i * LANES + winner]
