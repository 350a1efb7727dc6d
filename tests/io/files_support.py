"""Reading texts as files, and a network's ties in a form that is easy to compare."""

from mfergm_cli.io.reading import ReadOptions, read_network


def reader(folder):
    def saved(name, content):
        if not isinstance(content, str):
            return content
        (folder / name).write_text(content, encoding="utf-8")
        return folder / name

    def read(network, nodes=None, pairs=None, unobserved=None, **options):
        return read_network(
            saved("net.txt", network),
            saved("nodes.txt", nodes),
            ReadOptions(**options),
            None if pairs is None else {"w": saved("w.txt", pairs)},
            saved("unobserved.txt", unobserved),
        )

    return read


def links(data):
    """Such as "a-b b>c a?c", with > for a directed tie and ? for an unobserved pair."""
    ids = [node.replace(" (mode 2)", "'") for node in data.ids]
    sign = ">" if data.directed else "-"
    tied = [f"{ids[i]}{sign}{ids[j]}" for i, j in data.edges]
    return " ".join(tied + [f"{ids[i]}?{ids[j]}" for i, j in data.unobserved])
