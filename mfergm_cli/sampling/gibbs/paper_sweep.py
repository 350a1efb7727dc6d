"""The sweep for the paper's terms: the same chain as the screened one, and faster."""

import math
from typing import NamedTuple

import numpy as np

from mfergm_cli.kernels.bits import common_neighbours, earlier_nodes, lowest_bit, popcount
from mfergm_cli.kernels.graph import Bits
from mfergm_cli.sampling.gibbs.field import BOUND, MARGIN, TRIANGLES, TWOSTARS, Field, fill_line
from mfergm_cli.sampling.gibbs.random_bits import draw_uniforms, screen, whole_uniform


class PaperSweep(NamedTuple):
    generator: np.ndarray
    uniforms: np.ndarray
    logits: np.ndarray


def update_paper_model(state: PaperSweep, graph: Bits, field: Field, first: int, last: int) -> int:
    """Screen a word once, hold it in a register, and mirror its changes afterwards."""
    (generator, uniforms, logits), rows, degrees = state, graph.rows, graph.degrees
    table, b, c = field.table, field.numbers[TWOSTARS], field.numbers[TRIANGLES]
    counter = generator[-1]
    # A pair's shared partners are at most j's degree.
    slope, least_slope = b + max(c, 0.0), b + min(c, 0.0)
    margin = field.numbers[MARGIN] + 2e-6 * len(rows) * (abs(b) + max(c, 0.0))
    for i in range(first, last):
        if field.line[i] < 0:
            fill_line(field, i, 0, 0, i)
        line = np.uint64(max(field.line[i], 0))
        degree = np.int64(degrees[i])
        own_word, own_bit = np.uint64(i >> 6), 1 << (i & 63)
        for word in range((i + 63) >> 6):
            draw_uniforms(generator, uniforms)
            counter += 64
            span, start = earlier_nodes(i, word), 64 * word
            old = rows[i, word] & span
            rows[i, word] ^= old
            outside = degree - popcount(old)
            # The bound assumes at most `room` new links, and holds if no more pass the screen.
            room = 4 + 2 * popcount(old)
            while True:
                lift = max(b * (degree + room), b * (outside - 1)) + margin
                at = np.int64(line) * table.shape[2] + start
                candidates = span & screen(uniforms, table, at, degrees, start, slope, lift)
                if popcount(candidates & ~old) <= room:
                    break
                room *= 2
            new, least_lift = 0, min(b * (degree + room), b * (outside - 1)) - margin
            while candidates:
                bit = lowest_bit(candidates)
                candidates ^= 1 << bit
                j = np.uint64(start + bit)
                u, other = np.uint64(uniforms[bit]), degrees[j]
                # Bounds that hold whatever the word's other pairs do settle most outcomes.
                dyadic = table[BOUND, line, j]
                linked = dyadic + least_slope * other + least_lift > logits[u + np.uint64(1)]
                if (not linked) & (dyadic + slope * other + lift > logits[u]):
                    current = new | (old & (-2 << bit))
                    ends = outside + popcount(current) + other - ((old >> bit) & 1)
                    common = common_neighbours(rows, i, j) + popcount(current & rows[j, word])
                    odds_against = math.exp(-dyadic - b * ends - c * common)
                    linked = whole_uniform(u, counter + bit) * (1 + odds_against) < 1
                new |= np.int64(linked) << bit
            rows[i, word] |= new
            degree = outside + popcount(new)
            changed = old ^ new
            while changed:
                bit = lowest_bit(changed)
                changed ^= 1 << bit
                j = np.uint64(start + bit)
                rows[j, own_word] ^= own_bit
                degrees[j] += 2 * ((new >> bit) & 1) - 1
        degrees[i] = degree
    generator[-1] = counter
    return last
