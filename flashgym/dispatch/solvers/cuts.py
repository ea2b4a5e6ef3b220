"""Subset-row cuts: of any three orders or vehicles, at most one chosen column holds two or more."""

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import kernel

_VIOLATION = 0.03
_CUTS_A_ROW = 4  # in a round: cuts on the same rows do much the same


def violated_triples(holds: Array, share: Floats, most: int) -> Ints:
    """``[cut, 3]``: the most violated triples, where column c has ``holds[c, row]`` and `share`."""
    pairs = (holds.T * share) @ holds
    triples, excess = _triples(np.ascontiguousarray(holds.T), share, pairs)
    uses = np.zeros(holds.shape[1], int)
    chosen: list[Ints] = []
    for triple in triples[np.argsort(-excess.round(9), kind="stable")[: 20 * most]]:
        if len(chosen) < most and uses[triple].max() < _CUTS_A_ROW:
            uses[triple] += 1
            chosen.append(triple)
    return np.array(chosen, np.int64).reshape(-1, 3)


@kernel
def _triples(held_by: Array, share: Floats, pairs: Floats) -> tuple[Ints, Floats]:
    rows, room = len(pairs), 100_000
    triples, excess, count = np.empty((room, 3), np.int64), np.empty(room), 0
    for a in range(rows):
        for b in range(a + 1, rows):
            if pairs[a, b] == 0:  # a violated triple has all three pairs
                continue
            for c in range(b + 1, rows):
                total = pairs[a, b] + pairs[a, c] + pairs[b, c]
                if total > 1 + _VIOLATION and count < room:
                    for k in range(len(share)):
                        total -= 2 * share[k] * held_by[a, k] * held_by[b, k] * held_by[c, k]
                    if total > 1 + _VIOLATION:
                        triples[count, 0], triples[count, 1], triples[count, 2] = a, b, c
                        excess[count] = total - 1
                        count += 1
    return triples[:count], excess[:count]
