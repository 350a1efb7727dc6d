import gzip
import subprocess
import sys

import pytest

from mfergm_cli.errors import InputError
from mfergm_cli.io.formats.text import read_text

TEXT = "from,to\nJosé,Zoë\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "file").write_bytes(data)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_needs_no_note(saved, mark, encoding, newline):
    data = (mark + TEXT.replace("\n", newline)).encode(encoding)
    assert read_text(saved(data)) == (TEXT, [])
    assert read_text(saved(gzip.compress(data))) == (TEXT, [])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "cp1252"),
        ("from,to\nАлександр,Мария\nДмитрий,Наталья\nСергей,Ольга\n", "cp1251"),
        ("from,to\nたなか,すずき\n佐藤さん,高橋さん\nわたなべ,いとう\n", "cp932"),
    ],
)
def test_a_code_page_is_named(saved, text, encoding):
    read, notes = read_text(saved(text.encode(encoding)))
    assert read == text
    assert encoding in notes[0]
    assert "--encoding" in notes[0]


def test_encoding_overrides_the_guess_but_not_a_mark(saved):
    assert read_text(saved("Łukasz".encode("cp1250")), "cp1250") == ("Łukasz", [])
    assert read_text(saved(TEXT.encode("utf-16")), "cp1250") == (TEXT, [])


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (TEXT.encode() + b"Ren\xe9,Bo\n", {}, "line 3.*--encoding"),
        (bytes(range(256)) * 4, {}, "binary"),
        (bytes(100), {}, "binary"),
        (b"PK\x03\x04abc", {}, "zip"),
        (gzip.compress(b"abc" * 99)[:-9], {}, "damaged gzip"),
        (b"a" * 101, {"max_bytes": 100}, "too large"),
        (gzip.compress(b"a" * 10_000), {"max_bytes": 100}, "too large"),
        (b"abc", {"encoding": "klingon"}, "not a known encoding"),
    ],
    ids=range(8),
)
def test_refusals(saved, data, keywords, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(data), **keywords)


def test_a_missing_file_or_a_folder(saved, tmp_path):
    saved(b"")
    with pytest.raises(InputError, match=r"does not exist\. Did you mean 'file'"):
        read_text(tmp_path / "fil")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


def test_importing_it_loads_no_heavy_library():
    check = (
        "import sys, mfergm_cli.io.formats.text; assert not {'pandas', 'networkx'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", check], check=True)
