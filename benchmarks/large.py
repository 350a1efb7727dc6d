"""Whole commands on large sparse networks: `large.py 10000 100000`, and `--directed`.

The model has two categorical attributes and gwesp, with coefficients that keep the mean degree near
five, and about the same share of ties in triangles, at every size.
"""

import argparse
import json
import math
import os
import tempfile
from pathlib import Path

import yaml
from common import machine, print_table
from scale import COMMAND, watch


def truth(n: int, directed: bool) -> dict[str, float]:
    parameters = {"edges": math.log((1.1 if directed else 2.1) / n), "nodematch(a)": 1.2}
    closed = 6 if directed else 3  # the ties that gain a partner when a triangle closes
    parameters |= {"nodematch(b)": 0.4, "gwesp(0.25)": (math.log(n) - 3.8) / closed}
    return parameters | ({"mutual": math.log(n) - 3} if directed else {})


def row(n: int, directed: bool) -> list[str]:
    name, parameters = f"n{n}", truth(n, directed)
    config = {"parameters": parameters, "scale": "counts", "directed": directed, "sizes": [n]}
    config["attributes"] = {"a": {"categorical": [1 / 6] * 6}, "b": {"bernoulli": 0.5}}
    config |= {"replications": 1, "estimators": ["mple"]}
    Path(f"{name}.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    usages = [watch([*COMMAND, "simulate", f"{name}.yaml", "--jobs=1", "--quiet"])]
    watch([*COMMAND, "export", name, "--what=networks", "--output=data", "--quiet"])
    given = [f"data/{name}/1/edges.csv", f"--nodes=data/{name}/1/nodes.csv", "--quiet"]
    given += ["--terms", " + ".join(parameters), "--output=out.json"] + ["--directed"] * directed
    usages.append(watch([*COMMAND, "count", *given]))
    for flags in (["mple", "--option=mple.std_errors=logistic"], ["mcmc-mle", "--no-loglik"]):
        usages.append(watch([*COMMAND, "fit", *given, "--check", "--estimators", *flags]))
    record = json.loads(Path("out.json").read_text())
    found = record["fits"]["mcmc-mle"]
    if found["status"] != "ok":
        raise RuntimeError(f"mcmc-mle ended {found['status']}: {found['message']}")
    misses = [
        abs(found["coefficients"][k] - v) / found["std_errors"][k] for k, v in parameters.items()
    ]
    return [
        f"{n:,}",
        f"{record['edges']:,}",
        *(f"{usage.wall:.1f} s" if usage.wall < 10 else f"{usage.wall:.0f} s" for usage in usages),
        f"{max(usage.parent_mb for usage in usages):.0f} MB",
        f"{max(misses):.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[10_000, 100_000])
    parser.add_argument("--directed", action="store_true")
    arguments = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        row(2_000, arguments.directed)  # compiles
        print_table(
            "Wall time, with reading and the checks by simulation",
            [
                "nodes",
                "ties",
                "simulate",
                "count",
                "mple",
                "mcmc-mle",
                "peak memory",
                "MLE from the truth, s.e.",
            ],
            (row(n, arguments.directed) for n in arguments.sizes),
        )
