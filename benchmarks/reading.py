"""Read a sparse network with a node table, in each form, against networkx and pandas.

Each reading runs in a process of its own, so that its peak memory can be told.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy import io, sparse

from mfergm_cli.io.reading import read_network

FORMS = ("edge list", "Pajek", "Matrix Market", "scipy matrix", "networkx graph")
MEAN_DEGREE = 5


def write_files(folder: Path, n: int) -> None:
    rng = np.random.default_rng(1)
    edges = np.unique(np.sort(rng.integers(1, n + 1, (MEAN_DEGREE * n // 2, 2))), axis=0)
    edges = rng.permutation(edges[edges[:, 0] != edges[:, 1]])
    pd.DataFrame(edges, columns=["from", "to"]).to_csv(folder / "edge list", index=False)
    vertices = "".join(f'{k} "{k}"\n' for k in range(1, n + 1))
    header = f"*Vertices {n}\n{vertices}*Edges"
    np.savetxt(folder / "Pajek", edges, "%d", header=header, comments="")
    header = f"%%MatrixMarket matrix coordinate pattern symmetric\n{n} {n} {len(edges)}"
    np.savetxt(folder / "Matrix Market", edges[:, ::-1], "%d", header=header, comments="")
    nodes = {"grade": rng.integers(7, 13, n), "sex": rng.choice(["F", "M"], n)}
    table = pd.DataFrame(nodes | {"z": rng.random(n).round(4)}, range(1, n + 1))
    table.to_csv(folder / "nodes", index_label="id")


def as_graph(form: str, network: object) -> nx.Graph:
    if form == "edge list":
        return nx.from_pandas_edgelist(pd.read_csv(network), "from", "to")
    if form == "Pajek":
        return nx.read_pajek(network)
    return nx.from_scipy_sparse_array(io.mmread(network) if form == "Matrix Market" else network)


def measure(folder: Path, form: str, reader: str) -> None:
    network = folder / form
    if form == "scipy matrix":
        network = sparse.csr_array(io.mmread(folder / "Matrix Market"))
    elif form == "networkx graph":
        network = as_graph("edge list", folder / "edge list")
    start = time.process_time()
    if reader == "ours":
        data = read_network(network, folder / "nodes")
        for name in data.attribute_names:
            data.attribute(name)
    else:
        table = pd.read_csv(folder / "nodes", index_col="id")
        graph = as_graph(form, network)
        table.index = {"edge list": table.index, "Pajek": table.index.astype(str)}.get(
            form, table.index - 1
        )
        graph.add_nodes_from(table.to_dict("index").items())
    print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def in_own_process(folder: str, form: str, reader: str) -> list[float]:
    command = [sys.executable, __file__, "--measure", folder, form, reader]
    return list(map(float, subprocess.check_output(command).split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(Path(arguments.measure[0]), *arguments.measure[1:])
        return
    print("| form | nodes | CPU seconds | peak MB | time over networkx's |\n" + "| --- " * 5 + "|")
    for n in arguments.sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), n)
            for form in arguments.forms:
                seconds, memory = in_own_process(folder, form, "ours")
                ratio = ""
                if form != "networkx graph":
                    ratio = f"{seconds / in_own_process(folder, form, 'networkx')[0]:.1f}"
                print(f"| {form} | {n:,} | {seconds:.2f} | {memory:.0f} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
