"""Random networks, groups and panels, with the counts that R gave on them. See count.R there."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes

SAMPLES = json.loads((Path(__file__).parents[1] / "reference/operators/counts.json").read_text())


def sample(kind, layout):
    return laid_out(next(s for s in SAMPLES if (s["kind"], s["layout"]) == (kind, layout)))


def laid_out(sample):
    """The nodes and the network. A panel's first wave is only conditioned on."""
    is_panel, directed = sample["layout"] == "waves", sample["kind"] == "directed"
    drawn = sample["networks"][is_panel:]
    sizes = [len(each["nodes"]["a"]) for each in drawn]
    numbers, starts = np.concatenate(list(map(np.arange, sizes))), np.cumsum([0, *sizes])

    def joined(networks):
        ties = [np.array(each["ties"]) - 1 + at for each, at in zip(networks, starts, strict=False)]
        return Network.from_edges(sum(sizes), np.vstack(ties), directed)

    def observed(columns):
        return {name: Attribute.observed(np.array(values)) for name, values in columns.items()}

    first = np.repeat([each["first_mode"] for each in drawn], sizes)
    nodes = Nodes.arranged(
        sum(sizes),
        directed=directed,
        in_second_mode=numbers >= first if first.any() else None,
        membership=np.repeat(np.arange(len(sizes)), sizes),
    )
    columns = {name: [v for each in drawn for v in each["nodes"][name]] for name in "asgz"}
    by_network = {k: [each["attributes"][k] for each in drawn] for k in drawn[0]["attributes"]}
    if "urban" in by_network:
        by_network["urban"] = [str(each).upper() for each in by_network["urban"]]
    if is_panel:
        by_network = dict.fromkeys([".Time", ".TimeID"], np.arange(len(drawn)) + 1)
        nodes = nodes.named(numbers + 1)
    previous = joined(sample["networks"][:-1]) if is_panel else None
    nodes = replace(nodes, network_attributes=observed(by_network), previous=previous)
    return nodes.carrying(observed(columns), {}), joined(drawn)
