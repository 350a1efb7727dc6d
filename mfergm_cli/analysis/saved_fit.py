"""Fits as one file: a zip of JSON and numeric arrays, with no pickle and no code.

`fit.json` has the format's version, each network as it was read, and each model's formula and
estimates. The arrays are `.npy` files, in a folder for their network or their user's term.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli import __version__
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.registry import find_estimator
from mfergm_cli.io.observed import Observed, observe
from mfergm_cli.io.packing import pack, unpack
from mfergm_cli.io.writing import write_atomically
from mfergm_cli.terms.defined import Definition
from mfergm_cli.terms.formula.parsing import parse_constraints

FORMAT_VERSION = 1
_RECORD = "fit.json"
_MOST_BYTES = 2**32  # once unpacked
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError),
    *(AttributeError, LookupError, TypeError, ValueError),
)

Saved = tuple[NetworkFit, list[str]]  # with the notes on what was read and left out


def save_fits(path: Path, fits: Sequence[Saved]) -> None:
    """The same fits always give the same bytes."""
    networks = list(dict.fromkeys(result.observed for result, _ in fits))
    record: dict[str, Any] = {"format_version": FORMAT_VERSION, "mfergm": __version__}
    record["networks"] = []
    arrays: dict[str, np.ndarray] = {}
    for k, observed in enumerate(networks):
        data, own = pack(observed.data)
        record["networks"].append({"data": data, "constraints": str(observed.constraints)})
        arrays |= {f"network{k}/{name}": values for name, values in own.items()}
    record["models"] = [
        {"network": networks.index(result.observed), "notes": notes} | _model_record(result)
        for result, notes in fits
    ]
    for k, (result, _) in enumerate(fits):
        for number, definition in enumerate(result.specification.nodes.defined.values()):
            arrays |= {f"model{k}/term{number}/{key}": v for key, v in definition.arrays().items()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        files = {_RECORD: json.dumps(record, allow_nan=False).encode()}
        files |= {f"{name}.npy": _as_bytes(values) for name, values in arrays.items()}
        for name, own_bytes in files.items():
            archive.writestr(zipfile.ZipInfo(name), own_bytes, zipfile.ZIP_DEFLATED, 1)
    write_atomically(path, content.getvalue(), durable=True)


def _as_bytes(values: np.ndarray) -> bytes:
    np.save(stream := io.BytesIO(), values, allow_pickle=False)
    return stream.getvalue()


def _model_record(result: NetworkFit) -> dict[str, Any]:
    specification = result.specification
    return {
        "terms": specification.formula,
        "scale": result.model.scale,
        "offsets": list(map(repr, specification.offsets or ())),  # JSON has no infinity
        "defined": list(specification.nodes.defined),
        "names": result.names,
        "counts": specification.counts,
        "has_network": specification.targets is None,
        "seed": int(result.seed),
        "chosen": result.chosen,
        "options": {k: each.model_dump(exclude_unset=True) for k, each in result.options.items()},
        "fits": {name: fit.to_record() for name, fit in result.fits.items()},
    }


def load_fits(path: Path) -> list[Saved]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its name.") from None
    if not content.startswith(b"PK"):
        raise InputError(f"{path} is not a saved fit. `mfergm fit --save FILE` writes one.")
    try:
        record, arrays = _unzipped(path, content)
        networks = [
            observe(
                unpack(each["data"], _within(arrays, f"network{k}/")),
                parse_constraints(each["constraints"]),
            )
            for k, each in enumerate(record["networks"])
        ]
        found = [
            (
                _result(each, networks[each["network"]], _within(arrays, f"model{k}/")),
                list(each["notes"]),
            )
            for k, each in enumerate(record["models"])
        ]
        return [found[0], *found[1:]]
    except _RefusedError:
        raise
    except _DAMAGE as error:
        cause = str(error).splitlines()[0][:200].rstrip(".") if str(error) else "it ends too soon"
        raise InputError(
            f"{path} is damaged, or is not a saved fit ({cause}). Restore it from a copy, or fit "
            "the model again with --save."
        ) from None


class _RefusedError(InputError):
    """The file is whole, and still cannot be opened."""


def _unzipped(path: Path, content: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:  # it checks each member's CRC
        if sum(each.file_size for each in archive.infolist()) > _MOST_BYTES:
            raise _RefusedError(f"{path} would unpack to over 4 GiB, which no saved fit does.")
        record = json.loads(archive.read(_RECORD))
        if record["format_version"] > FORMAT_VERSION:
            raise _RefusedError(
                f"{path} is a saved fit of format {record['format_version']}, and this version of "
                f"mfergm reads formats up to {FORMAT_VERSION}. Upgrade mfergm to a newer version."
            )
        arrays = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }
    return record, arrays


def _within(arrays: dict[str, np.ndarray], folder: str) -> dict[str, np.ndarray]:
    return {k.removeprefix(folder): values for k, values in arrays.items() if k.startswith(folder)}


def _result(
    record: dict[str, Any], observed: Observed, arrays: dict[str, np.ndarray]
) -> NetworkFit:
    define = {
        name: Definition.from_arrays(_within(arrays, f"term{k}/"))
        for k, name in enumerate(record["defined"])
    }
    offsets = list(map(float, record["offsets"]))
    specification = Specification.of(observed, record["terms"], record["scale"], offsets, define)
    if not record["has_network"]:
        specification = replace(specification, targets=record["counts"])
    counts, saved = specification.counts, record["counts"]
    if specification.names != record["names"] or not np.allclose(
        list(counts.values()), [saved[name] for name in counts], rtol=1e-9
    ):
        raise ValueError("its network does not give the counts that were fitted")
    model, fits = specification.model, {k: Fit.from_record(v) for k, v in record["fits"].items()}
    if not fits or any(fit.covariance.shape != (model.size,) * 2 for fit in fits.values()):
        raise ValueError("its estimates are not those of its model")
    options = {k: find_estimator(k).options(**record["options"][k]) for k in fits}
    return NetworkFit(
        model,
        observed.network,
        fits,
        options,
        record["seed"],
        specification=specification,
        chosen=record["chosen"],
    )
