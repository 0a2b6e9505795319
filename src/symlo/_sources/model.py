"""From a function that returns a `Source` to a public function and a command."""

import inspect
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import wraps
from typing import Any, Literal, ParamSpec, Protocol, TypeVar, cast, overload

import numpy as np

from symlo._infra import checks
from symlo._infra.memory import require_memory
from symlo._sources.build import Where, build
from symlo._sources.source import Source
from symlo._storage import FilePath
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.products.tensor import ProductSum

P = ParamSpec("P")
Default = TypeVar("Default", covariant=True)


@dataclass(frozen=True)
class Flag:
    """A parameter on the command line. One without a default is required."""

    name: str
    help: str
    default: Any = None
    kind: Callable[[str], Any] = float

    @property
    def flag(self) -> str:
        return self.name.replace("_", "-")


@dataclass(frozen=True)
class Command:
    """A model on the command line. `keywords` turns the flags' values into its arguments."""

    summary: str
    flags: tuple[Flag, ...]
    keywords: Callable[..., dict[str, Any]]


class Model(Protocol[P, Default]):
    """The type of a public source: the model's own parameters, and where to build it."""

    command: Command | None
    __wrapped__: Callable[P, Source]

    @overload
    def __call__(self, *args: P.args, **keywords: P.kwargs) -> Default: ...
    @overload
    def __call__(self, *args: Any, form: Literal["products"], **keywords: Any) -> ProductSum: ...
    @overload
    def __call__(self, *args: Any, form: Literal["packed"], **keywords: Any) -> SymmetricTensor: ...
    @overload
    def __call__(self, *args: Any, file: FilePath, **keywords: Any) -> SymmetricTensor: ...
    @overload
    def __call__(self, *args: Any, form: str, **keywords: Any) -> SymmetricTensor | ProductSum: ...
    @overload
    def __call__(self, *args: Any, device: str, **keywords: Any) -> Default: ...
    @overload
    def __call__(self, *args: Any, file: FilePath | None, **keywords: Any) -> Default: ...


_WHERE = """
    `form="packed"` gives a `SymmetricTensor`, and `form="products"` a `ProductSum`. A packed one is
    built on the GPU with `device="cuda"`, or with `file=` into an .npz file, which it then maps.
    """


def model(
    command: Command | None = None,
) -> Callable[[Callable[P, Source]], Model[P, SymmetricTensor]]:
    """Decorate a function that returns a `Source`, so that it returns the tensor."""

    def decorate(make: Callable[P, Source]) -> Model[P, SymmetricTensor]:
        defaults = asdict(Where())

        def public(*args: Any, **keywords: Any) -> Any:
            where = Where(**{name: keywords.pop(name, value) for name, value in defaults.items()})
            return build(make(*args, **keywords), where)

        disguise(public, make, defaults).command = command
        public.__doc__ = f"{(make.__doc__ or '').rstrip()}\n{_WHERE}"
        return cast(Model[P, SymmetricTensor], public)

    return decorate


def disguise(function: Any, make: Callable[..., Source], added: dict[str, Any]) -> Any:
    """Give a function the name and the signature of `make`, with these keywords added."""
    own = inspect.signature(make).parameters.values()
    kind = inspect.Parameter.KEYWORD_ONLY
    more = (inspect.Parameter(name, kind, default=value) for name, value in added.items())
    wraps(make, ("__module__", "__name__", "__qualname__", "__doc__"))(function)
    function.__signature__ = inspect.Signature([*own, *more])
    # A sweep's file knows a library's function by name, but only if its code is not a closure's.
    function.__code__ = function.__code__.replace(co_name=make.__name__, co_qualname=make.__name__)
    return function


PHOTONS = Flag("photons", "the number of photons", kind=int)
EVEN_GRID = (
    Flag("points", "the number of grid points", 60, int),
    Flag("half_width", "the grid runs from -X to X", 4.0),
)


def even_grid(
    points: int, half_width: float, filter_width: float = math.inf, **others: Any
) -> dict[str, Any]:
    """The `Command.keywords` of a model with the flags `EVEN_GRID`, and a Gaussian filter."""
    require_memory(64 * checks.integer(points, "--points"), f"a grid of {points} points")
    edge = checks.real(half_width, "--half-width", positive=True)
    grid = np.linspace(-edge, edge, points) if points > 1 else np.zeros(1)
    if checks.real(filter_width, "--filter-width", positive=True, infinite=True) < math.inf:
        others["filter"] = lambda x: np.exp(-((x / filter_width) ** 2) / 2)
    return {"grid": grid, **others}
