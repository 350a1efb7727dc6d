"""Tell a file's format from its content, and hand it to the reader for that format."""

import re
from pathlib import Path

from mfergm_cli.errors import InputError
from mfergm_cli.io.formats import graphs, matrix_market, pajek, sheets, ucinet, xml_graphs
from mfergm_cli.io.formats.delimited import read_delimited
from mfergm_cli.io.formats.text import MAX_LINES, check_line_length, check_lines, decode, read_bytes
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.ties import Ties

_TEXT_FORMATS = {
    "GEXF": re.compile(r"(?s)\A\s*(?=<).*?<gexf\b"),
    "Matrix Market": re.compile(r"(?i)\A\s*%+\s*MatrixMarket\b"),
    "GraphML": re.compile(r"\A\s*<(\?xml|!--|graphml)"),
    "Pajek": re.compile(r"(?im)^[ \t]*\*\s*vertices\b"),
    "DL": re.compile(r"(?is)\A\s*dl\b.{0,200}?\bn[rc]?\s*[= ]\s*\d"),
    "GML": re.compile(r"(?m)(^|\")[ \t]*graph\s*\["),
    "JSON": re.compile(r'\A\s*(\{\s*"|\[\s*[\[{])'),
    "HTML": re.compile(r"(?i)\A\s*<(!doctype|html|table)"),
}
_SUFFIXES = {
    ".graphml": "GraphML",
    ".gml": "GML",
    ".paj": "Pajek",
    ".dl": "DL",
    ".gexf": "GEXF",
    ".mtx": "Matrix Market",
}


def read_file(path: Path, options: ReadOptions, for_nodes: bool) -> Grid | Ties:
    """A table, or the ties of a format that can only hold a network."""
    source = str(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    stem = Path(path.name.removesuffix(".gz")).stem
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04") and (suffix in (".xlsx", ".xlsm") or b"xl/" in data):
        return sheets.read_workbook(data, source, options, for_nodes)
    if data.startswith(b"<stata_dta>") or (suffix == ".dta" and b"\0" in data[:200]):
        return sheets.read_stata(data, source, options)

    text, notes = decode(data, source, options.encoding)
    del data
    start = text[:20_000]
    kind = next((name for name, sign in _TEXT_FORMATS.items() if sign.search(start)), None)
    kind = kind or _SUFFIXES.get(suffix)
    result: Grid | Ties
    if kind in (None, "Pajek", "DL", "Matrix Market"):
        check_line_length(text, source)
    if kind is not None:
        check_lines(text, source, MAX_LINES, is_table=False)
    if kind is None:
        ragged = not for_nodes and options.layout == "lists"
        result = read_delimited(
            text, source, options.decimal, suffix in (".csv", ".tsv"), ragged, for_nodes
        )
    elif kind == "Pajek" and suffix in (".clu", ".vec") and not for_nodes:
        raise InputError(f"{source} holds a value for each node, not ties. Give it with --nodes.")
    elif kind == "Pajek" and for_nodes and (table := pajek.read_pajek_table(text, source, stem)):
        result = table
    elif kind == "DL" and for_nodes:
        result = ucinet.read_dl_table(text, source)
    elif kind in ("JSON", "HTML"):
        raise InputError(f"{source} is {kind}, which is not supported. Save the data as CSV.")
    else:
        readers = {
            "GraphML": xml_graphs.read_graphml,
            "GEXF": xml_graphs.read_gexf,
            "Matrix Market": matrix_market.read_matrix_market,
            "GML": graphs.read_gml,
            "Pajek": pajek.read_pajek,
            "DL": ucinet.read_dl_network,
        }
        # Of a graph given as a node table only the nodes matter, whatever its ties are like.
        for_graph = ReadOptions(weight="none", decimal=options.decimal) if for_nodes else options
        result = readers[kind](text, source, for_graph)
    result.notes[:0] = notes
    return result


def node_grid(ties: Ties, options: ReadOptions) -> Grid:
    """The nodes of a graph file as a table."""
    columns = {"id": ties.ids} | {c.name: c.cells for c in ties.columns if c.name != "id"}
    if ties.aliases:
        columns.setdefault("node", ties.aliases)
    if ties.modes:
        columns.setdefault("mode", list(map(str, ties.modes)))
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return Grid(ties.source, rows, list(range(len(rows))), options.decimal, True, "node")
