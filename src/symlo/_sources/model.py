"""From a function that returns a `Source` to a public function and a command."""

import inspect
from collections.abc import Callable
from dataclasses import asdict
from functools import partial, wraps
from typing import Any, Literal, ParamSpec, Protocol, TypeAlias, TypeVar, overload

from symlo._sources.auto import Ungridded
from symlo._sources.build import Placement, build
from symlo._sources.flags import Command
from symlo._sources.joint import JointSource
from symlo._sources.source import Source
from symlo._storage import FilePath
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.products.tensor import ProductSum

P = ParamSpec("P")
Default = TypeVar("Default", covariant=True)
Make: TypeAlias = Callable[P, Source | JointSource | Ungridded]


class Model(Protocol[P, Default]):
    """The type of a public source: the model's own parameters, and where to build it."""

    command: Command | None
    __wrapped__: Make[P]

    @overload
    def __call__(self, photons: tuple[int, ...], *args: Any, **keywords: Any) -> JointTensor: ...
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


_PLACEMENT = """
    `form="packed"` gives a `SymmetricTensor`, `form="products"` a `ProductSum`, and `form="auto"`
    the quicker. A packed one is built on the GPU with `device="cuda"`, or with `file=` into an .npz
    file, which it then maps.
    """


def model(command: Command | None = None) -> Callable[[Make[P]], Model[P, SymmetricTensor]]:
    """Decorate a function that returns a `Source`, so that it returns the tensor."""
    return partial(_public, command, Placement())


def auto_model(
    command: Command | None = None,
) -> Callable[[Make[P]], Model[P, SymmetricTensor | ProductSum]]:
    """The same, with `form="auto"` as the default."""
    return partial(_public, command, Placement("auto"))


def settled(source: Source | JointSource | Ungridded) -> Source | JointSource:
    return source.settled() if isinstance(source, Ungridded) else source


def _public(command: Command | None, default: Placement, make: Make[...]) -> Any:
    defaults = asdict(default)

    def public(*args: Any, **keywords: Any) -> Any:
        placement = Placement(
            **{name: keywords.pop(name, value) for name, value in defaults.items()}
        )
        return build(settled(make(*args, **keywords)), placement)

    copy_signature(public, make, defaults).command = command
    public.__doc__ = f"{(make.__doc__ or '').rstrip()}\n{_PLACEMENT}"
    return public


def copy_signature(function: Any, make: Make[...], added: dict[str, Any]) -> Any:
    """Give a function the name and the signature of `make`, with these keywords added."""
    own = inspect.signature(make).parameters.values()
    kind = inspect.Parameter.KEYWORD_ONLY
    more = (inspect.Parameter(name, kind, default=value) for name, value in added.items())
    wraps(make, ("__module__", "__name__", "__qualname__", "__doc__"))(function)
    function.__signature__ = inspect.Signature([*own, *more])
    # A sweep's file knows a library's function by name, but only if its code is not a closure's.
    function.__code__ = function.__code__.replace(co_name=make.__name__, co_qualname=make.__name__)
    return function
