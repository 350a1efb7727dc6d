"""Heat-bath updates of each pair (i, j), j < i, in order: the paper's meeting game as a sweep.

Two kernels give the same chain. One is fastest under weak couplings; the other takes any model.
"""

from typing import NamedTuple

import numpy as np

from mfergm_cli.model.bits import (
    common_neighbours,
    earlier_nodes,
    lowest_bit,
    popcount,
    toggle_link,
)
from mfergm_cli.model.columns import count_statistics, dyadic_log_odds, shared_partner_change
from mfergm_cli.model.compiled import compiled, inlined
from mfergm_cli.sampling.wide import LOGIT_ROUNDING, draw_uniforms, links_exactly, screen


class State(NamedTuple):
    rows: np.ndarray
    degrees: np.ndarray  # int32, padded to whole words
    generator: np.ndarray
    logits: np.ndarray


class Field(NamedTuple):
    """All that sets a pair's log-odds."""

    kinds: np.ndarray
    values: np.ndarray
    theta: np.ndarray
    direction: np.ndarray
    table: np.ndarray  # a_ij by i's type and j; with too many types, one row that is refilled
    table_row: np.ndarray  # each node's row of the table, or -1 to refill
    degree_gain: np.ndarray  # gwdegree: what a link adds at an end with this many others
    partner_weights: np.ndarray  # gwesp: the worth of a link with this many shared partners
    b: float
    c: float
    margin: float


@compiled
def advance(
    state: State, field: Field, general: bool, first: int, row_count: int, trace: np.ndarray
) -> None:
    """Update `row_count` rows in a cycle; fill a row of `trace`, if any, after each sweep."""
    n, recorded = len(state.rows), 0
    while row_count > 0:
        last = min(n, first + row_count)
        if general:
            _update_any(state, field, first, last)
        else:
            _update_weakly_coupled(state, field, first, last)
        if last == n and recorded < len(trace):
            count_statistics(state.rows, field.kinds, field.values, trace[recorded])
            recorded += 1
        row_count -= last - first
        first = last % n


@inlined
def _links(log_odds: float, u: int, logits: np.ndarray, counter: int) -> bool:
    linked = log_odds > logits[u + np.uint64(1)] + LOGIT_ROUNDING
    if (not linked) & (log_odds > logits[u] - LOGIT_ROUNDING):
        linked = links_exactly(log_odds, u, counter)
    return linked


@compiled
def _refill(field: Field, i: int) -> None:
    dyadic_log_odds(field.kinds, field.values, field.theta, field.direction, i, field.table[0])


@compiled
def _update_weakly_coupled(state: State, field: Field, first: int, last: int) -> None:
    """Screen a word once, hold it in a register, and mirror its changes afterwards."""
    rows, degrees, generator, logits = state
    table, table_row, b, c = field.table, field.table_row, field.b, field.c
    uniforms = np.empty(64, np.uint16)
    counter = generator[-1]
    slope = b + max(c, 0.0)  # a pair's shared partners are at most j's degree
    for i in range(first, last):
        if table_row[i] < 0:
            _refill(field, i)
        line = np.uint64(max(table_row[i], 0))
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
                lift = max(b * (degree + room), b * (outside - 1)) + field.margin
                at = np.int64(line) * table.shape[1] + start
                candidates = span & screen(uniforms, table, at, degrees, start, slope, lift)
                if popcount(candidates & ~old) <= room:
                    break
                room *= 2
            new = 0
            while candidates:
                bit = lowest_bit(candidates)
                candidates ^= 1 << bit
                j = np.uint64(start + bit)
                current = new | (old & (-2 << bit))
                ends = outside + popcount(current) + degrees[j] - ((old >> bit) & 1)
                log_odds = table[line, j] + b * ends
                if c != 0:
                    common = common_neighbours(rows, i, j) + popcount(current & rows[j, word])
                    log_odds += c * common
                if _links(log_odds, np.uint64(uniforms[bit]), logits, counter + bit):
                    new |= 1 << bit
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


@compiled
def _update_any(state: State, field: Field, first: int, last: int) -> None:
    """Visit the links, the nodes two steps away, and the others that pass the screen."""
    rows, degrees, generator, logits = state
    table, table_row, b, c = field.table, field.table_row, field.b, field.c
    degree_gain, partner_weights = field.degree_gain, field.partner_weights
    uniforms = np.empty(64, np.uint16)
    nearby = np.empty(rows.shape[1], np.int64)
    counter, slack = generator[-1], field.margin + abs(b) + 2 * degree_gain.max()
    for i in range(first, last):
        if table_row[i] < 0:
            _refill(field, i)
        line, words = max(table_row[i], 0), (i + 63) >> 6
        for word in range(words):
            nearby[word] = rows[i, word]
        for word in range(rows.shape[1]):
            neighbours = rows[i, word]
            while neighbours:
                bit = lowest_bit(neighbours)
                neighbours ^= 1 << bit
                for other in range(words):
                    nearby[other] |= rows[64 * word + bit, other]
        for word in range(words):
            draw_uniforms(generator, uniforms)
            counter += 64
            ahead, start = earlier_nodes(i, word), 64 * word
            at = line * table.shape[1] + start
            passing = screen(uniforms, table, at, degrees, start, b, b * degrees[i] + slack)
            while ahead & (passing | nearby[word]):
                bit = lowest_bit(ahead & (passing | nearby[word]))
                ahead &= -2 << bit
                j, linked = start + bit, (rows[i, word] >> bit) & 1
                own, other = degrees[i] - linked, degrees[j] - linked
                log_odds = table[line, j] + b * (own + other)
                if c != 0:
                    log_odds += c * common_neighbours(rows, i, j)
                log_odds += degree_gain[own] + degree_gain[other]
                if len(partner_weights):
                    log_odds += shared_partner_change(rows, i, j, linked, partner_weights)
                if _links(log_odds, np.uint64(uniforms[bit]), logits, counter + bit) != linked:
                    toggle_link(rows, i, j)
                    degrees[i] += 1 - 2 * linked
                    degrees[j] += 1 - 2 * linked
                    if not linked:
                        for later in range(word, words):
                            nearby[later] |= rows[j, later]
                    if b != 0:
                        lift = b * degrees[i] + slack
                        passing = screen(uniforms, table, at, degrees, start, b, lift)
    generator[-1] = counter
