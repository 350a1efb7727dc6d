"""Every term: R's arguments in R's order, the networks that it suits, and what it counts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from math import inf

from mfergm_cli.model.families import Path, Side, Statistic
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms import dependent, dyadic, mixing, weightings
from mfergm_cli.terms.dependent import at_least, exactly, ranges, stars, summed, weighted
from mfergm_cli.terms.term import Term

NETWORKS = {"u": "undirected", "d": "directed", "b": "two-mode"}


@dataclass(frozen=True)
class Entry:
    name: str
    signature: str  # an argument marked ! holds its place in R's order, and is refused
    networks: str  # keys of NETWORKS
    build: Callable[[Term, Nodes], Iterable[Statistic]]
    description: str
    is_numeric: bool = False  # its attribute is a quantity, not a set of levels
    mode: int = 0


_ALL, _IN, _OUT = (dependent.degrees(side) for side in (Side.TOTAL, Side.IN, Side.OUT))
_TIES, _PAIRS = dependent.pairs(True, False), dependent.pairs(True, True)
_GAPS, _BACK = dependent.pairs(False, True), dependent.pairs(True, False, Path.ITP)
_NONE, _ANY = partial(weightings.between, 0, 1), partial(weightings.between, 1, inf)
_SEVERAL = partial(weightings.between, 2, inf)

_MATCH = "diff=FALSE, keep=NULL, levels=NULL"
_FACTOR = "attr, base=1, levels=-1"
_MIX = "attr, base=NULL, b1levels=NULL, b2levels=NULL, levels=NULL, levels2=-1"
_BY = "by=NULL, homophily=FALSE, levels=NULL"
_WITHIN = "attr=NULL, diff=FALSE, levels=NULL"
_STAR = "k, attr=NULL, levels=NULL"
_GW_DEGREE = "decay, fixed=TRUE, attr=NULL, cutoff=30, levels=NULL"
_GW = "decay, fixed=TRUE, cutoff=30"
_TYPE = 'type="OTP"'

# fmt: off
_ENTRIES = [
    Entry("edges", "", "udb", dyadic.edges, "Ties"),
    Entry("density", "", "udb", dyadic.density, "Ties, over the number of pairs"),
    Entry("meandeg", "", "udb", dyadic.meandeg, "The mean degree"),
    Entry("nodematch", f"attr, {_MATCH}", "udb", dyadic.nodematch,
          "Ties whose ends have the same level; with `diff`, for each level"),
    Entry("nodemix", _MIX, "udb", mixing.nodemix, "Ties between each pair of levels"),
    Entry("mm", "attrs, levels=NULL, levels2=-1", "udb", mixing.nodemix,
          "`nodemix` with one attribute for rows and another for columns: `mm(a ~ b)`"),
    Entry("nodefactor", _FACTOR, "udb", dyadic.nodefactor, "Ends of ties at each level"),
    Entry("nodeofactor", _FACTOR, "d", partial(dyadic.nodefactor, side=Side.OUT),
          "Ties sent by each level"),
    Entry("nodeifactor", _FACTOR, "d", partial(dyadic.nodefactor, side=Side.IN),
          "Ties received by each level"),
    Entry("nodecov", "attr", "udb", dyadic.nodecov, "The sum of both ends' values", True),
    Entry("nodeocov", "attr", "d", partial(dyadic.nodecov, side=Side.OUT),
          "The sender's value", True),
    Entry("nodeicov", "attr", "d", partial(dyadic.nodecov, side=Side.IN),
          "The receiver's value", True),
    Entry("absdiff", "attr, pow=1", "udb", dyadic.absdiff,
          "The distance between the ends' values, to a power", True),
    Entry("absdiffcat", "attr, base=NULL, levels=NULL", "udb", dyadic.absdiffcat,
          "Ties at each distance but 0 between the ends' values"),
    Entry("diff", 'attr, pow=1, dir="t-h", sign.action="identity"', "udb", dyadic.diff,
          "The sender's value less the receiver's, or the first mode's less the second's", True),
    Entry("edgecov", "x, !attrname=NULL", "udb", dyadic.edgecov,
          "The pair's value in the matrix `x`"),
    Entry("sociality", "attr=NULL, base=1, levels=NULL, nodes=-1", "u", dyadic.each_node,
          "Each node's ties; with `attr`, those within its level"),
    Entry("sender", "base=1, nodes=-1", "d", partial(dyadic.each_node, side=Side.OUT),
          "Ties sent by each node"),
    Entry("receiver", "base=1, nodes=-1", "d", partial(dyadic.each_node, side=Side.IN),
          "Ties received by each node"),
    Entry("mutual", f"same=NULL, by=NULL, {_MATCH}", "d", dyadic.mutual,
          "Pairs tied both ways: all, within levels (`same`), or their ends by level (`by`)"),
    Entry("asymmetric", f"attr=NULL, {_MATCH}", "d", dyadic.asymmetric,
          "Pairs tied one way only: all, or within levels"),
    Entry("twostars", "", "ub", partial(summed, _ALL, dependent.TWOSTARS),
          "Pairs of ties at one node; the same as `kstar(2)`"),
    Entry("kstar", _STAR, "ub", partial(stars, _ALL), "Sets of k ties at one node"),
    Entry("altkstar", "lambda, fixed=TRUE", "ub", dependent.altkstar,
          "Stars of each size k from 2, weighted by (−1/lambda)^(k − 2)"),
    Entry("isolates", "", "udb", partial(summed, _ALL, _NONE), "Nodes with no tie"),
    Entry("degree", f"d, {_BY}", "ub", partial(exactly, _ALL), "Nodes of degree d"),
    Entry("degrange", f"from, to=Inf, {_BY}", "ub", partial(ranges, _ALL),
          "Nodes of degree at least `from` and below `to`"),
    Entry("concurrent", "by=NULL, levels=NULL", "ub", partial(summed, _ALL, _SEVERAL),
          "Nodes of degree 2 or more"),
    Entry("concurrentties", "by=NULL, levels=NULL", "ub",
          partial(summed, _ALL, weightings.beyond_first), "Each node's ties beyond its first"),
    Entry("degree1.5", "", "ub", partial(summed, _ALL, weightings.three_halves),
          "The sum of degrees to the power 3/2"),
    Entry("gwdegree", _GW_DEGREE, "ub", partial(weighted, _ALL), "The sum of w(degree)"),
    Entry("triangles", _WITHIN, "ud", dependent.triangles,
          "Triangles; if directed, `ttriple` plus `ctriple`"),
    Entry("ttriple", _WITHIN, "d", partial(summed, _TIES, dependent.EACH),
          "Triples i → j → k with i → k"),
    Entry("ctriple", _WITHIN, "d", partial(summed, _BACK, dependent.THIRD),
          "Cycles i → j → k → i"),
    Entry("cycle", "k, !semi=FALSE", "udb", dependent.cycle,
          "Cycles of length 3 or 4; if directed, 2 or 3"),
    Entry("twopath", _WITHIN, "udb", dependent.twopath,
          "Paths of two ties between different nodes; with `attr`, those whose ends match"),
    Entry("m2star", "", "d", dependent.twopath, "The same as `twopath`"),
    Entry("transitiveties", "attr=NULL, levels=NULL", "ud", partial(summed, _TIES, _ANY),
          "Ties i → j with some i → k → j"),
    Entry("cyclicalties", "attr=NULL, levels=NULL", "ud", partial(summed, _BACK, _ANY),
          "Ties i → j with some j → k → i"),
]
for _name, _places, _networks, _what in [
    ("esp", _TIES, "ud", "Ties"), ("dsp", _PAIRS, "udb", "Pairs"),
    ("nsp", _GAPS, "udb", "Pairs without a tie"),
]:
    _ENTRIES += [
        Entry(_name, f"d, {_TYPE}", _networks, partial(exactly, _places),
              f"{_what} with d shared partners"),
        Entry(f"gw{_name}", f"{_GW}, {_TYPE}", _networks, partial(weighted, _places),
              f"{_what}, each weighted by w(shared partners)"),
    ]
for _s, _places, _what in [("o", _OUT, "out"), ("i", _IN, "in")]:
    _ENTRIES += [
        Entry(f"{_s}star", _STAR, "d", partial(stars, _places), f"`kstar` by {_what}-degree"),
        Entry(f"{_s}degree", f"d, {_BY}", "d", partial(exactly, _places),
              f"`degree` by {_what}-degree"),
        Entry(f"{_s}degrange", f"from, to=Inf, {_BY}", "d", partial(ranges, _places),
              f"`degrange` by {_what}-degree"),
        Entry(f"{_s}degree1.5", "", "d", partial(summed, _places, weightings.three_halves),
              f"`degree1.5` by {_what}-degree"),
        Entry(f"gw{_s}degree", _GW_DEGREE, "d", partial(weighted, _places),
              f"`gwdegree` by {_what}-degree"),
    ]
for _m, _in in [(1, "in the first mode"), (2, "in the second mode")]:
    _entry, _own = partial(Entry, mode=_m), dependent.degrees(Side.TOTAL, _m)
    _ENTRIES += [
        _entry(f"b{_m}cov", "attr", "b", dyadic.nodecov, f"`nodecov` {_in}", True),
        _entry(f"b{_m}factor", _FACTOR, "b", dyadic.nodefactor, f"`nodefactor` {_in}"),
        _entry(f"b{_m}sociality", "nodes=-1", "b", dyadic.each_node, f"`sociality` {_in}"),
        _entry(f"b{_m}star", _STAR, "b", partial(stars, _own), f"`kstar` {_in}"),
        _entry(f"b{_m}nodematch", "attr, diff=FALSE, keep=NULL, beta=1, alpha=1, "
               f"!byb{3 - _m}attr=NULL, levels=NULL", "b", dependent.twopath,
               f"Two-paths whose ends match and are {_in}"),
        _entry(f"b{_m}degree", "d, by=NULL, levels=NULL", "b", partial(exactly, _own),
               f"`degree` {_in}"),
        _entry(f"b{_m}mindegree", "d", "b", partial(at_least, _own),
               f"Nodes of degree d or more {_in}"),
        _entry(f"b{_m}degrange", f"from, to=Inf, {_BY}", "b", partial(ranges, _own),
               f"`degrange` {_in}"),
        _entry(f"b{_m}concurrent", "by=NULL, levels=NULL", "b", partial(summed, _own, _SEVERAL),
               f"`concurrent` {_in}"),
        _entry(f"gwb{_m}degree", _GW_DEGREE, "b", partial(weighted, _own), f"`gwdegree` {_in}"),
        _entry(f"b{_m}dsp", "d", "b", partial(exactly, _PAIRS), f"`dsp` of pairs {_in}"),
        _entry(f"gwb{_m}dsp", _GW, "b", partial(weighted, _PAIRS), f"`gwdsp` of pairs {_in}"),
    ]

VOCABULARY = {entry.name: entry for entry in _ENTRIES}

# The constraint, which is written as a term is.
BLOCKS = Entry("blocks", "attr, b1levels=NULL, b2levels=NULL, levels=NULL, levels2=FALSE", "udb",
               mixing.blocks, "The pairs in these cells of a mixing table stay as observed")

ALIASES = {
    "triangle": "triangles", "twostar": "twostars", "match": "nodematch", "nodemain": "nodecov",
    "ttriad": "ttriple", "ctriad": "ctriple",
    **{f"d{name}": name for name in ("esp", "dsp", "nsp", "gwesp", "gwdsp", "gwnsp")},
}

# Terms that do one job on different kinds of network, to offer when one does not suit.
COUNTERPARTS = [names.split() for names in [
    "twostars kstar ostar istar b1star b2star", "degree odegree idegree b1degree b2degree",
    "gwdegree gwodegree gwidegree gwb1degree gwb2degree altkstar",
    "degrange odegrange idegrange b1degrange b2degrange concurrent b1concurrent b2concurrent "
    "concurrentties b1mindegree b2mindegree",
    "degree1.5 odegree1.5 idegree1.5", "nodecov nodeocov nodeicov b1cov b2cov",
    "nodefactor nodeofactor nodeifactor b1factor b2factor",
    "sociality sender receiver b1sociality b2sociality", "twopath m2star b1nodematch b2nodematch",
    "triangles cycle ttriple ctriple transitiveties cyclicalties",
    "gwb1dsp gwb2dsp gwdsp gwesp", "b1dsp b2dsp dsp esp", "edges mutual asymmetric",
]]

# R's terms that none of the four families can express, each under the nearest that we have.
LACKING = {name: nearest for nearest, names in {
    "ttriple and ctriple": "triadcensus balance transitive intransitive simmelian simmelianties "
                           "nearsimmelian",
    "triangles": "localtriangle tripercent opentriad",
    "twopath": "threetrail threepath",
    "nodemix": "attrcov b1starmix b2starmix b1twostar b2twostar",
    "edgecov": "dyadcov hamming hammingmix",
    "absdiffcat": "smalldiff",
    "gwb1dsp and gwb2dsp": "coincidence",
    "degree1.5": "degcor degcrossprod degreepopularity",
    "degree": "isolatededges",
    "edges": "sum nonzero",
    "the terms inside it, alone": "s b label passthrough symmetrize curve exp log prod change",
    "F(~terms, ~nodematch(a))": "nodematchfilter",
}.items() for name in names.split()}
# fmt: on
