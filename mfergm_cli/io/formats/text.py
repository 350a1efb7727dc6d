"""The one place where a user's file becomes bytes, and bytes become text."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from mfergm_cli.errors import InputError, suggest

# What gzip may expand to when the caller sets no limit.
MAX_EXPANDED_BYTES = 2**30
# These keep reading within 4 GB. A table whose lines are all rows of one width takes less.
MAX_LINES, MAX_PLAIN_LINES = 6_000_000, 16_000_000
_LINES_OF_A_LOG, _LONGEST_LINE = 1_000_000, 4_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)["']""", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OTHER_FORMATS = (
    (b"PK\x03\x04", "a zip archive or an office document"),
    (b"\xd0\xcf\x11\xe0", "an old Office file (.xls)"),
    (b"%PDF", "a PDF"),
    (b"BZh9", "a bzip2 archive"),
    (b"\xfd7zXZ", "an xz archive"),
    (b"PAR1\x15", "a Parquet file"),
    (b"\x93NUMPY", "a numpy array"),
)


def read_text(
    path: Path, encoding: str | None = None, max_bytes: int | None = None
) -> tuple[str, list[str]]:
    """The file's text with \\n newlines, and notes on anything that was assumed."""
    return decode(read_bytes(path, max_bytes), str(path), encoding)


def read_bytes(path: Path, max_bytes: int | None = None) -> bytes:
    """The file's content, expanded if it is gzipped."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if max_bytes is not None and path.stat().st_size > max_bytes:
            raise too_large(path, max_bytes)
        with path.open("rb") as stream:
            # A pipe has no size, so the limit applies to the reading too.
            data = read_at_most(stream, max_bytes or MAX_EXPANDED_BYTES, path)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.{_similar_file(path)}") from None
    except PermissionError:
        raise InputError(f"{path} cannot be read: permission denied.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as expanded:
            return read_at_most(expanded, max_bytes or MAX_EXPANDED_BYTES, path)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}.") from None


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """Decode what `read_bytes` returned. `source` names the file in messages."""
    if data.startswith((b"RDX", b"X\n\0\0\0")):
        raise InputError(f"{source} is R data. Give it a name that ends in .rds or .RData.")
    for start, kind in _OTHER_FORMATS:
        if data.startswith(start):
            raise InputError(f"{source} is {kind}, not text. Unpack it, or save it as text.")
    notes = []
    declared = _DECLARED.match(data)
    # A mark beats --encoding, which may be meant for the command's other file.
    known = (
        next((name for mark, name in _MARKS if data.startswith(mark)), None)
        or encoding
        or _wide_encoding(data)
        or (declared[1].decode() if declared else None)
    )
    if known:
        text = _decode_as(data, known, source)
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            _refuse_binary(data[:4096].decode("latin-1"), source)
            assumed = _code_page(data, source)
            text = _decode_as(data, assumed, source)
            notes.append(f"{source} is not UTF-8: assumed {assumed}; --encoding overrides that.")
    _refuse_binary(text[:4096], source)
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notes


def read_at_most(stream: io.BufferedIOBase, limit: int, path: Path) -> bytes:
    blocks, size = [], 0
    while block := stream.read(min(2**20, limit + 1)):
        size += len(block)
        if size > limit:
            raise too_large(path, limit)
        blocks.append(block)
    return b"".join(blocks)


def too_large(path: Path | str, limit: int) -> InputError:
    return InputError(f"{path} is too large: it holds more than {limit:,} bytes.")


def check_lines(text: str, source: str, limit: int, is_table: bool = True) -> None:
    """Refuses what would take minutes, or all the memory, to split into cells."""
    lines = text.count("\n")
    if is_table and lines > _LINES_OF_A_LOG:
        sample = {
            line
            for at in range(0, len(text), len(text) // 9)
            for line in text[at : at + 9999].split("\n")
        }
        if len(sample) < 100:
            raise InputError(
                f"{source} is too large: its {lines:,} lines repeat the same few rows. "
                "List each tie once."
            )
    if lines > limit:
        raise InputError(
            f"{source} is too large: it has {lines:,} lines, and the limit is {limit:,}. "
            f"A CSV file with only its header and rows may have {MAX_PLAIN_LINES:,}."
        )


def check_line_length(text: str, source: str) -> None:
    for start in range(0, len(text) - _LONGEST_LINE, _LONGEST_LINE // 2):
        if text.find("\n", start, start + _LONGEST_LINE) < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"{source}, line {line} is too long: it has over {_LONGEST_LINE:,} characters. "
                "Put each row on a line of its own."
            )


def _similar_file(path: Path) -> str:
    try:
        hint = suggest(path.name, (entry.name for entry in path.parent.iterdir()))
    except OSError:
        return ""
    return f" {hint}" if hint.startswith("Did you mean") else ""


def _refuse_binary(sample: str, source: str) -> None:
    # A stray control character is dirt in a text file; many of them mean that it is not one.
    if len(_CONTROL.findall(sample)) > max(2, len(sample) // 50):
        raise InputError(f"{source} is a binary file, not text.")


def _decode_as(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(
            f"{source}: '{encoding}' is not a known encoding. "
            "Try --encoding utf-8, cp1252, cp1251, shift_jis or gbk."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}: this is not valid {encoding} text. "
            "Save the file as UTF-8, or name its encoding with --encoding."
        ) from None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes fall."""
    sample = data[:4096]
    if len(sample) < 4:
        return None
    zeros = [sample[start::4].count(0) / len(sample[start::4]) for start in range(4)]
    if zeros[3] == 1 and zeros[2] > 0.8 and zeros[0] < 0.5:
        return "utf-32-le"
    if zeros[0] == 1 and zeros[1] > 0.8 and zeros[3] < 0.5:
        return "utf-32-be"
    even, odd = (zeros[0] + zeros[2]) / 2, (zeros[1] + zeros[3]) / 2
    if max(even, odd) > 0.2 and min(even, odd) < max(even, odd) / 4 and sample.count(0) > 1:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes, source: str) -> str:
    """The likeliest legacy encoding of bytes that are not UTF-8."""
    as_utf8 = data.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) >= 2 * broken:
        # Mostly UTF-8: any one code page would garble the rest, so name the line.
        return "utf-8"
    # Detectors stumble on short Western text, whose accents stand alone among plain letters.
    runs = re.findall(rb"[\x80-\xff]+", data)
    alone = sum(len(run) == 1 for run in runs)
    western = max(map(len, runs)) <= 3 and 2 * alone >= len(runs)
    if western and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    # They also take short Japanese text for Korean, though no other code page yields kana.
    as_japanese = data.decode("cp932", errors="replace")
    if "\ufffd" not in as_japanese and re.search(r"[\u3041-\u30fa]{2}", as_japanese):
        return "cp932"

    from charset_normalizer import from_bytes

    common = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932"]
    best = from_bytes(data, cp_isolation=[*common, "gb18030", "cp949", "big5", "mac_roman"]).best()
    if best is None:
        raise InputError(
            f"{source} is not UTF-8, and its encoding is unclear. Name it with --encoding."
        )
    return best.encoding
