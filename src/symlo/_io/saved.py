"""`save`, and the way back from an archive to the object that was saved."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from symlo._detector.detected import Homodyne, JointHomodyne
from symlo._detector.gaussian import GaussianMode
from symlo._detector.tolerances import Tolerances
from symlo._io import optimum_fields
from symlo._solve.convergence import GridConvergence
from symlo._solve.decompose import Decomposition
from symlo._solve.hosvd import HOSVD
from symlo._solve.optimum import Optimum
from symlo._solve.pump import BestPump
from symlo._storage import tensors
from symlo._storage.archive import Archive, write_archive
from symlo._storage.atomic import FilePath, as_path
from symlo._storage.grids import grid_fields, read_grid
from symlo._tensor.matrix_product.tensor import MatrixProduct
from symlo._tensor.origin import UNKNOWN
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.parties.parts import Part
from symlo._tensor.products.tensor import ProductSum
from symlo._tensor.protocol import Composite, Tensor, axes_of, party_index, with_origin
from symlo._tensor.sharded.tensor import ShardedTensor

Fields: TypeAlias = Mapping[str, object]

_OTHER_FORMATS = (".csv", ".dat", ".h5", ".hdf5", ".json", ".mat", ".npy", ".tsv", ".txt")


def save(path: FilePath, obj: object) -> None:
    """Write a tensor or a result as an .npz file, which `load` and `numpy.load` both read.

    The file is uncompressed and holds no pickles. It appears under exactly this name once it is
    whole: a write that fails leaves any earlier file as it was. The result of `hosvd` is saved
    together with its tensor, which `core()` needs.
    """
    path = as_path(path)
    if path.suffix.lower() == ".wsp":
        raise ValueError(
            f"save writes .npz files: write a shaper's {path.name!r} with symlo.export"
        )
    if path.suffix.lower() in _OTHER_FORMATS:
        advice = ". symlo.export writes an LO as CSV" * (path.suffix.lower() == ".csv")
        raise ValueError(f"save writes .npz files, so the name {path.name!r} would mislead{advice}")
    write_archive(path, _fields(obj))


def restore(archive: Archive, expected: type | tuple[type, ...] = object) -> Any:
    kind = archive.scalar("kind", "U")
    if kind not in _KINDS:
        raise ValueError(f"the file holds a {kind!r}, which this symlo does not know: upgrade it")
    if not issubclass(_KINDS[kind].type, expected):
        raise ValueError(f"the file is damaged: a {kind} stands where it cannot")
    return _KINDS[kind].from_fields(archive)


def _fields(obj: object, prefix: str = "") -> Fields:
    for name, kind in _KINDS.items():
        if isinstance(obj, kind.type):
            return {prefix + k: v for k, v in {"kind": name, **kind.to_fields(obj)}.items()}
    advice = ""
    if isinstance(obj, ShardedTensor):
        advice = ". Build the tensor into a file instead, with file="
    elif hasattr(obj, "shape"):
        advice = ". Pack a dense JSA with SymmetricTensor.from_dense or from_samples"
    raise TypeError(f"save takes one of {', '.join(_KINDS)}, not {type(obj).__name__}{advice}")


def _named(obj: object, *names: str) -> Fields:
    return {name: getattr(obj, name) for name in names}


def _packed_fields(tensor: SymmetricTensor) -> Fields:
    return tensors.tensor_fields(tensor.to("cpu").amplitudes, *axes_of(tensor))


def _form_fields(tensor: ProductSum | MatrixProduct) -> Fields:
    return {**tensor._saved_fields(), **grid_fields(*axes_of(tensor)[0][2:])}


def _form(form: type[ProductSum | MatrixProduct], archive: Archive) -> Tensor:
    fields = {name: field.read() for name, field in archive.members.items()}
    grid, origin = read_grid(archive, None)
    return with_origin(form._from_saved(fields | {"grid": grid}), origin)


def _joint_fields(tensor: JointTensor) -> Fields:
    grids = (grid_fields(axis.grid, axis.origin).items() for axis in axes_of(tensor))
    named = {f"party{k}/{name}": value for k, items in enumerate(grids) for name, value in items}
    return {"photons": tensor.photons, "amplitudes": tensor.amplitudes, **named}


def _joint(archive: Archive) -> JointTensor:
    photons = archive.array("photons", (None,), "iu").tolist()
    parties = [read_grid(archive.section(f"party{k}/"), None) for k in range(len(photons))]
    stored = archive.member("amplitudes", (None,) * len(photons))
    amplitudes = tensors.mapped(stored) if archive.mmap else stored.read()
    tensor = JointTensor(amplitudes, photons, [grid for grid, _ in parties])
    return with_origin(tensor, *(origin for _, origin in parties))


def _mixture_fields(mixture: Mixture) -> Fields:
    fields: dict[str, object] = {"probabilities": mixture.probabilities}
    fields["phased"] = np.all(mixture._phased)
    fields["phases"] = mixture._phased if np.ndim(mixture._phased) else None
    for k, state in enumerate(mixture.states):
        fields |= _fields(state, f"state{k}/")
    fields["parts"] = len(mixture._listed_parts) or None
    for k, part in enumerate(mixture._listed_parts):
        own = part.fields()
        # A source that no herald has taken is one of the states.
        own |= _fields(source, "source/") if part.heralds and (source := own["source"]) else {}
        for party in ("outlet0/", "outlet1/") * ("anomalous" in own):
            own |= {
                party + name: x for name, x in grid_fields(own[f"{party}grid"], UNKNOWN).items()
            }
        fields |= {f"part{k}/{name}": value for name, value in own.items() if name != "source"}
    return fields


def _mixture(archive: Archive) -> Mixture:
    probabilities = archive.array("probabilities", (None,), "f")
    sections = (archive.section(f"state{k}/") for k in range(len(probabilities)))
    states = [restore(each, (Tensor, JointTensor)) for each in sections]
    phases = np.full(len(states), archive.scalar("phased", "b"))
    if "phases" in archive.members:
        phases = archive.array("phases", probabilities.shape, "b")
    count = archive.count("parts") if "parts" in archive.members else 0
    parts = [_part(archive.section(f"part{k}/"), states) for k in range(count)]
    return Mixture._of(states, probabilities, phases, parts)


def _part(archive: Archive, states: list[Any]) -> Part:
    fields: dict[str, Any] = {
        "probability": archive.scalar("probability", "f"),
        "members": archive.array("members", (2,), "iu"),
        "size": archive.optional("size", "f"),
        "heralds": archive.finite("heralds", (None, 4), "f"),
        "has_phase": archive.scalar("has_phase", "b"),
    }
    if not 0 <= fields["members"][0] < fields["members"][1] <= len(states):
        raise ValueError("the file is damaged: a source of the mixture has none of its states")
    fields["source"] = states[fields["members"][0]]
    if len(fields["heralds"]):
        fields["source"] = restore(archive.section("source/"), JointTensor)
    if "anomalous" in archive.members:
        fields["anomalous"] = archive.finite("anomalous", (None, None))
        fields["beyond"] = archive.scalar("beyond", "f")
        for party, count in zip(("outlet0/", "outlet1/"), fields["anomalous"].shape, strict=True):
            own = archive.section(party)
            points = len(columns := own.finite("columns", (None, count)))
            fields |= {
                f"{party}grid": read_grid(own, points)[0],
                f"{party}columns": columns,
                f"{party}light": own.finite("light", (points, None)),
                f"{party}cuts": own.finite("cuts", (2,), "f"),
                f"{party}normal": own.finite("normal", (count, count)),
            }
    return Part.from_fields(fields)


def _pump_fields(result: BestPump) -> Fields:
    own = _named(result, "frequencies", "pump", "signal")
    return {**own, **_fields(result.optimum, "optimum/"), **_fields(result.jsa, "jsa/")}


def _pump(archive: Archive) -> BestPump:
    frequencies = archive.finite("frequencies", (None,), "f")
    return BestPump(
        frequencies,
        archive.finite("pump", frequencies.shape),
        archive.scalar("signal", "f"),
        restore(archive.section("optimum/"), Optimum),
        restore(archive.section("jsa/"), Tensor),
    )


def _tolerances(archive: Archive) -> Tolerances:
    return Tolerances(*(archive.scalar(name, "f") for name in Tolerances.__dataclass_fields__))


def _hosvd_fields(result: HOSVD) -> Fields:
    own = _named(result, "modes", "singular_values", "weights")
    party = result._party if isinstance(result._source, Composite) else None
    return {**own, "party": party, **_fields(result._source, "jsa/")}


def _hosvd(archive: Archive) -> HOSVD:
    tensor = restore(archive.section("jsa/"), (Tensor, Composite))
    axes = axes_of(tensor)
    party = (
        party_index(archive.scalar("party", "iu"), len(axes)) if "party" in archive.members else 0
    )
    modes = archive.finite("modes", (axes[party].dim, None))
    singular_values = archive.array("singular_values", modes.shape[1:], "f")
    weights = archive.finite("weights", modes.shape[1:], "f")
    return HOSVD(modes, singular_values, weights, tensor, party)


def _decomposition_fields(result: Decomposition) -> Fields:
    own = _named(result, "coefficients", "log_coefficients", "modes", "residual_norms", "order")
    return {**own, **grid_fields(result.grid, result._made_by)}


def _decomposition(archive: Archive) -> Decomposition:
    modes = archive.finite("modes", (None, None))
    grid, origin = read_grid(archive, len(modes))
    return Decomposition(
        coefficients=archive.array("coefficients", modes.shape[1:], "f"),
        log_coefficients=archive.array("log_coefficients", modes.shape[1:], "f"),
        modes=modes,
        residual_norms=archive.array("residual_norms", modes.shape[1:], "f"),
        order=archive.count("order"),
        grid=grid,
        _made_by=origin,
    )


def _reading_fields(seen: Homodyne | JointHomodyne) -> Fields:
    """A figure that was refused is left out, and the file holds the reason."""
    fields = {name.lstrip("_"): value for name, value in seen.__getstate__().items()}
    if gaussian := fields.pop("gaussian", None):
        fields |= {
            f"gaussian_{name}": x for name, x in zip(GaussianMode._fields, gaussian, strict=True)
        }
        fields["photon_probabilities"] = seen._if_known("photon_probabilities")
    return fields


def _fringe(archive: Archive) -> dict[str, Any]:
    """The fields that one detector and several have alike."""
    kinds = {"coherence": "fc", "conditional": "b", "_signal": "f", "_refusal": "U"}
    kinds |= {"_heralded": "iu", "_is_gaussian": "b", "_is_only_fringe": "b"}
    found = {name: archive.optional(name.lstrip("_"), kind) for name, kind in kinds.items()}
    if found["_refusal"] is None:
        found["coherence"] = archive.scalar("coherence", "fc")
    known = {
        "overlap": archive.scalar("overlap", "fc"),
        "epsilon": archive.optional("epsilon", "fc"),
    }
    return known | {name: value for name, value in found.items() if value is not None}


def _homodyne(archive: Archive) -> Homodyne:
    known = _fringe(archive) | {"efficiency": archive.scalar("efficiency", "f")}
    if "gaussian_shares" in archive.members:
        shares = archive.finite("gaussian_shares", (None,), "f")
        means, links = (archive.finite(f"gaussian_{x}", shares.shape) for x in ("means", "links"))
        known["_gaussian"] = GaussianMode(shares, means, links)
    elif "_refusal" not in known:
        known["photon_probabilities"] = archive.finite("photon_probabilities", (None,), "f")
    if "beside_fringe" in archive.members:
        known["_beside_fringe"] = archive.finite("beside_fringe", (None,), "f")
    return Homodyne._deferred(known, dict, False)


def _joint_homodyne(archive: Archive) -> JointHomodyne:
    photons = tuple(archive.array("photons", (None,), "iu").tolist())
    efficiency = tuple(archive.finite("efficiency", (len(photons),), "f").tolist())
    known = _fringe(archive) | {"photons": photons, "efficiency": efficiency}
    return JointHomodyne._deferred(known, dict, False)


_CHANGES, _GRIDS = ("eta", "window_change", "step_change"), ("base", "wider", "finer")


def _convergence_fields(result: GridConvergence) -> Fields:
    fields = dict(_named(result, *_CHANGES, "converged"))
    for name in _GRIDS:
        fields |= _fields(getattr(result, name), f"{name}/")
    return fields


def _convergence(archive: Archive) -> GridConvergence:
    return GridConvergence(
        converged=archive.scalar("converged", "b"),
        **{name: archive.scalar(name, "f") for name in _CHANGES},
        **{name: restore(archive.section(f"{name}/"), Optimum) for name in _GRIDS},
    )


class _Kind(NamedTuple):
    type: type
    to_fields: Callable[[Any], Fields]
    from_fields: Callable[[Archive], Any]


_KINDS = {
    tensors.KIND: _Kind(SymmetricTensor, _packed_fields, tensors.read_tensor),
    "ProductSum": _Kind(ProductSum, _form_fields, partial(_form, ProductSum)),
    "MatrixProduct": _Kind(MatrixProduct, _form_fields, partial(_form, MatrixProduct)),
    "JointTensor": _Kind(JointTensor, _joint_fields, _joint),
    "Mixture": _Kind(Mixture, _mixture_fields, _mixture),
    "BestPump": _Kind(BestPump, _pump_fields, _pump),
    "Tolerances": _Kind(Tolerances, vars, _tolerances),
    "Optimum": _Kind(Optimum, optimum_fields.to_fields, optimum_fields.from_fields),
    "HOSVD": _Kind(HOSVD, _hosvd_fields, _hosvd),
    "Decomposition": _Kind(Decomposition, _decomposition_fields, _decomposition),
    "Homodyne": _Kind(Homodyne, _reading_fields, _homodyne),
    "JointHomodyne": _Kind(JointHomodyne, _reading_fields, _joint_homodyne),
    "GridConvergence": _Kind(GridConvergence, _convergence_fields, _convergence),
}
