"""Text files as people save them: each is read rightly, or refused with the way out."""

import pytest
from files_support import links, reader

from mfergm_cli.errors import InputError


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


ARCS = "from,to\na,b\nb,a\nb,c\nc,b\nc,d\n"
WEIGHTED = "from,to,hours\na,b,2.5\nb,c,1\na,c,0\n"
PATH = "a-b b-c"
READ = [
    ("a,b\n", {}, "a-b"),
    ("from,to\nb,a", {}, "a-b"),
    ("A,B\nC,D\n", {}, "A-B C-D"),
    ("node1,node2\nnode3,node4\n", {}, "node1-node2 node3-node4"),
    ("node1,node2\nann,bo\n", {}, "ann-bo"),
    ("i,j\n1,2\n2,3\n", {}, "1-2 2-3"),
    ("giver taker\n1 2\n", {}, "1-2"),
    ("1 2\n2 3\n", {}, "1-2 2-3"),
    ("1 2 1\n2 3 1\n1 3 1\n", {}, "1-2 1-3 2-3"),
    ("from,to\n1.0,2\n2.0,10\n", {}, "1-2 2-10"),
    ("from,to\n007,7\nNA,EU\n", {}, "007-7 EU-NA"),
    ("from,to\n１,2\n1,3\n", {}, "1-2 1-3"),
    ("from to\na;x b\n", {}, "a;x-b"),
    ("0 1 {}\n1 2 {}\n", {}, "0-1 1-2"),
    ("from,to,friend\na,b,Y\nb,c,N\n", {"weight": "friend"}, "a-b"),
    ("c,b,a,\n0,1,0,a\n1,0,1,b\n0,1,0,c\n", {}, PATH),
    ("name,sex,a,b,c\na,F,0,1,0\nb,M,1,0,1\nc,F,0,1,0\n", {}, PATH),
    (
        'graph [ node [ id 1 label "Zoë" ] node [ id 2 label "李" ] edge [ source 1 target 2 ] ]',
        {},
        "Zoë-李",
    ),
    ("from,to\n#a,#b\n", {}, "#a-#b"),
    ("My links\n\n TO ; From ;\n b ; a ;\n;;\nb;c;\n", {}, PATH),
    ("Links from Ann to Bo\nfrom to\na b\nb c\n", {}, PATH),
    ("Exported:,2024\nfrom,to\na,b\nb,c\n", {}, PATH),
    ("# A comment, with a comma\na\tb\nb\tc\n", {}, PATH),
    ('"","from","to"\n"1","a","b"\n"2","b","c"\n', {}, PATH),
    ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', {}, PATH),
    (",0,1\n0,a,b\n1,b,c\n", {}, PATH),
    ("0,1\na,b\nb,c\n", {}, PATH),
    ("from,to\na,b\nfrom,to\nb,c\n", {}, PATH),
    ("from,to\na,b\na,b\nb,a\nb,c\nc,c\n", {}, PATH),
    ("Source,Target,Type,Id,Weight\na,b,Undirected,0,1.0\nb,c,Undirected,1,1.0\n", {}, PATH),
    ("x,y,z\na,k,b\nb,k,c\n", {"ends": "X,z"}, PATH),
    (ARCS, {"symmetrize": "either"}, "a-b b-c c-d"),
    (ARCS, {"symmetrize": "mutual"}, PATH),
    (WEIGHTED, {"weight": "Hours"}, PATH),
    (WEIGHTED, {"threshold": 2.5}, "a-b"),
    (WEIGHTED, {"weight": "none"}, "a-b a-c b-c"),
    ("a b 2,5\nb c 1,5\n", {"threshold": 2}, "a-b"),
    ("from;to;w\na;b;1,500\nb;c;3\n", {"threshold": 2, "decimal": "comma"}, "b-c"),
    ("0 1\n1 0\n", {}, "1-2"),
    ("0 1 0\n1 0 1\n0 1 0\n", {}, "1-2 2-3"),
    ("0 1 2 3\n1 0 0 0\n2 0 0 0\n3 0 0 0\n", {"threshold": 2, "header": False}, "1-3 1-4"),
    ("Work ties\n0 1 0 0\n1 0 0 0\n0 0 0 0\n0 0 0 0\n", {}, "1-2"),
    ("a,b,c\n0,1,0\n1,0,1\n0,1,0\n", {}, PATH),
    ("a,0,1,0\nb,1,0,1\nc,0,1,0\n", {}, PATH),
    ("a b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n", {}, PATH),
    ("who,c,a,b\na,0,NA,1\nb,1,1,NA\nc,NA,0,1\n", {}, PATH),
    (",a,b,c\na,,1,\nb,1,,1\nc,,1,\n", {}, PATH),
    (",a,b,c\na,0,,\nb,1,0,\nc,0,1,0\n", {}, PATH),
    (",a,b,c\na,,1,\nb,,,1\nc,,,\n", {"symmetrize": "either"}, PATH),
    (",X5,X6,X7\n5,0,1,0\n6,1,0,0\n7,0,0,0\n", {}, "5-6"),
    (",0,1,2\n0,0,1,0\n1,1,0,0\n2,0,0,0\n", {}, "0-1"),
    ("*Vertices 3\n1 a\n2 b\n3 c\n*Arcs\n*Edgeslist\n2 1 3\n", {}, PATH),
    ('*Vertices 3\n*Edges :1 "x"\n1 2\n*Edges :2 "y"\n2 3\n', {"matrix": "y"}, "2-3"),
    ("dl n=3 format=el1\nlabels embedded\ndata:\na b\nb c\n", {}, PATH),
    ("dl n=3 labels embedded\ndata:\na b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n", {}, PATH),
    ("dl n=3 nm=2 format=el1\ndata:\n1 2\n!\n2 3\n", {"matrix": "2"}, "2-3"),
    ("graph [ node [ id 1 ] node [ id 2 ]" + " edge [ source 1 target 2 ]" * 2 + " ]", {}, "1-2"),
]
GRAPHML = '<graphml><graph edgedefault="{}"><node id="a"/><node id="b"/>{}</graph></graphml>'
REFUSED = [
    ("", "empty"),
    ("from,to\n", "0 nodes"),
    ("ann\nbo\n", "one column"),
    ("giver,taker\nann,bo\nbo,cy\n", "line 1.*--header or --no-header"),
    ("x,y,z\n1,2,3\n4,5,6\n7,8,9\n2,4,1\n", "--ends"),
    ("from,to\na,b\nc,\n", "line 3.*two ends"),
    ("from,to\na,b\nLee, Ann,b\n", "line 3 has 3 cells"),
    ('from,to\n"a,b\nb,c\n', "line 2.*quotation"),
    (ARCS, "'c' to 'd'.*--symmetrize"),
    (WEIGHTED, "--weight hours.*--threshold"),
    ("from,to,friend\na,b,yes\nb,c,no\n", "--weight friend"),
    ("1 2 5\n2 3 4\n1 3 2\n", "--layout"),
    ("0 2 0\n2 0 1\n0 1 0\n", "value 2.*--threshold"),
    ("0 1 0 0\n1 0 0 0\n0 0 0 1\n", "3 rows and 4 columns"),
    ("0 1 0 0\n1 0 0 0\n0 0 1\n0 0 1 0\n", "line 3.*missing"),
    (",a,b,c,d\na,0,1,0,1\nb,1,0,1,0\nc,0,1,0,0\n", "3 rows and 4 columns"),
    ("id,friend,wave\n1,2,1\n2,3,1\n3,4,2\n4,1,2\n", "--ends"),
    ("source,target,label\na,b,1\nb,c,0\n", "--weight label"),
    ("from,to,friend\na,b,T\nb,c,F\n", "--weight friend"),
    ("u,v\na,b\nb,c\n", "--header"),
    ("from,to\n1,2\n3,NA\n", "line 3: 'NA'"),
    ("from,to\na,b\nb,c\nTotal,2\n", "line 4.*summary"),
    (",a,b,c\na,0,NA,0\nb,1,0,1\nc,0,1,0\n", "'a' to 'b' is unobserved.*--directed"),
    (",x,y,z\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "same nodes"),
    ("*Vertices 99999999\n", "at most 2,000,000"),
    ("dl n=99999999\ndata:\n", "at most 2,000,000"),
    ("*Vertices 2\n*Edges\n1 3\n", "line 3: '3'"),
    ("dl n=2\ndata:\n0 1 1\n", "calls for 4"),
    (GRAPHML.format("undirected", '<edge source="a" target="c"/>'), "does not declare: 'c'"),
]


@pytest.mark.parametrize(("text", "options", "expected"), READ)
def test_is_read(read, text, options, expected):
    assert links(read(text, **options)) == expected


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("from,to,w\na,b,1\nb,a,0\n", {"weight": "w"}, "directed"),
        ("from,to,w\na,b,1\na,b,0\n", {"weight": "w"}, "as a link and as none"),
        ("from,to,w\na,b,-1\n", {"weight": "w"}, "negative.*--threshold"),
        ("from,to,w\na,b,\nb,c,1\n", {"weight": "w"}, "line 2.*no value"),
        ("from,to\na,b\n", {"threshold": 1}, "no column"),
        ("0 2 0\n2 0 1\n0 1 0\n", {"threshold": 0}, "above 0"),
        ("from,to\na,b\n", {"ends": "form,to"}, "Did you mean 'from'"),
    ],
)
def test_a_flag_that_does_not_settle_it(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_says_what_was_read(read):
    data = read("from,to\na,b\na,b\nb,b\n", "id\na\nb\nc\n")
    assert data.notes[0] == "Read 3 nodes, 1 link and 1 isolate."
    assert any("1 repeated" in note for note in data.notes)
    assert data.warnings == ["Dropped 1 self-loop, at 'b'."]


def test_an_exported_network_without_links(read):
    data = read("from,to\n", "id,x\n1,0\n2,1\n3,1\n")
    assert (data.ids, data.edges.shape, data.edges.dtype) == (["1", "2", "3"], (0, 2), "int64")
    assert data.attribute("X").tolist() == [0, 1, 1]


AB, SQUARE = "from,to\na,b\n", "0 1\n1 0\n"


@pytest.mark.parametrize(
    ("network", "nodes", "options", "expected"),
    [
        (AB, "x,Name\n2,b\n1,a\n", {}, [1, 2]),
        (AB, "id,name,x\n1,b,2\n2,a,1\n", {}, [1, 2]),
        (AB, "b 2\na 1\n", {"node_columns": "id,x"}, [1, 2]),
        (AB, "Staff,\n,\nid,x\na,1\nb,2\nb,2\n", {}, [1, 2]),
        (AB, "id;x\na;1.234,5\nb;2,5\n", {}, [1234.5, 2.5]),
        (AB, 'id,x\na,"1,234.5"\nb,2\n', {}, [1234.5, 2]),
        (AB, "id;x\na;1.234\nb;950\n", {"decimal": "comma"}, [1234, 950]),
        (AB, "id,x\na,None\nb,some\n", {}, ["None", "some"]),
        ("giver,taker\na,b\n", "id,x\na,1\nb,2\n", {}, [1, 2]),
        (AB, "a,1,actor\nb,2,cook\n", {"node_columns": "id,x,job"}, [1, 2]),
        (AB, "name,age\na,1\nb,2\n", {"node_columns": "id,x"}, [1, 2]),
        (AB, ",x,age\na,F,NA\nb,M,30\n", {}, ["F", "M"]),
        (SQUARE, "x\n5\n6\n", {}, [5, 6]),
        (SQUARE, "id,x\n2,6\n1,5\n", {}, [5, 6]),
        (SQUARE, "name,x\nzed,6\nann,5\n", {}, [5, 6]),
        (SQUARE, "x\n2\n1\n", {"id_column": "none"}, [2, 1]),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "id,x\n2,6\n1,5\n", {}, [5, 6]),
        ("*Vertices 2\n*Edges\n1 2\n*Partition x.clu\n*Vertices 2\n3\n4\n", None, {}, [3, 4]),
    ],
)
def test_attribute_reaches_its_node(read, network, nodes, options, expected):
    assert read(network, nodes, **options).attribute("x").tolist() == expected


@pytest.mark.parametrize(
    ("network", "nodes", "message"),
    [
        ("from,to\nann,bo\n", "id,x\nAnn,1\nbo,2\n", "absent.*'ann'. Did you mean 'Ann'"),
        ("from,to\n1,2\n", "x\n5\n6\n", "absent.*--id-column"),
        (AB, "id,x\na,1\nb,2\nb,3\n", "line 4.*line 3"),
        (AB, "id,x\na,1\nb,2\nTotal,3\n", "summary"),
        (AB, "a,1\nb,2\n", "--node-columns"),
        (AB, "id,x\na,1\nb,NA\n", "no value for 1 node: 'b'"),
        (AB, "id,xx\na,1\nb,2\n", "Did you mean 'xx'"),
        (AB, "id,x,x\na,1,2\nb,2,2\n", "more than one column"),
        (AB, 'id,x\na,"1,234"\nb,2\n', "--decimal"),
        (AB, "id;x\na;1.234\nb;950\n", "--decimal"),
        (AB, "id;x\na;1.5\nb;2,5\n", "decimal"),
        (AB, "id\tx\ty\na\t12.500\t1,5\nb\t31.250\t2\n", "--decimal"),
        (AB, "id x income\na 30 500\nb 600\n", "line 3 is short"),
        (SQUARE, "x\n5\n6\n7\n", "2 nodes.*3 rows"),
        (SQUARE, "x\n2\n1\n", "--id-column"),
    ],
)
def test_node_table_is_refused(read, network, nodes, message):
    with pytest.raises(InputError, match=message):
        read(network, nodes).attribute("x")


@pytest.mark.parametrize(
    ("network", "nodes", "warning"),
    [
        ("from,to\nBo,Ann\nBo.,Cy\n", None, "'Bo', 'Bo.'"),
        ("from,to\n1,2\n2,3\nabout 1,3\n", None, "'about 1'"),
        ("from,to\n1.23457E+11,2\n", None, "rounded"),
        (AB, "c\na\nb\n", "--node-columns"),
        (AB, "c,3\na,1\nb,2\n", "--node-columns"),
        (AB, "id,x\na,north\nb,north\nc,North\n", "different categories"),
    ],
)
def test_a_likely_slip_is_reported(read, network, nodes, warning):
    assert warning in " ".join(read(network, nodes).warnings)


@pytest.mark.parametrize("links_listed", ["", "1,2\n", "1,2\n1,3\n", "1,2\n1,3\n2,3\n"])
@pytest.mark.parametrize("nodes", ["id\n1\n2\n3\n", "id,x\n1,3\n2,1\n3,2\n"])
def test_an_exported_network_needs_no_flag(read, links_listed, nodes):
    data = read("from,to\n" + links_listed, nodes)
    assert (data.ids, data.warnings) == (["1", "2", "3"], [])
    assert links(data).split() == links_listed.replace(",", "-").split()


def test_a_stray_word_among_numbers_is_reported(read):
    data = read(AB, "id,x\na,1\nb,2\nc,about 3\n")
    assert data.attribute("x").dtype.kind == "U"
    assert "'about 3'" in data.warnings[0]
