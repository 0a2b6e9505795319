"""Signatures for the API reference that the source code alone does not show."""

import importlib
import inspect

import griffe

from symlo._sources import MODELS

_UNTYPED = {"warn_missing_types": False}
_KINDS = {kind.name.upper(): kind for kind in griffe.ParameterKind}


class Signatures(griffe.Extension):
    def on_class_members(self, *, cls, **_):
        """A subclass of ndarray takes its arguments in `__new__`."""
        if "__new__" in cls.members and "__init__" not in cls.members:
            cls.set_member("__init__", cls["__new__"])

    def on_package(self, *, pkg, **_):
        """A source gets its last keywords, and its version for MPI, as symlo is imported."""
        for module in (pkg, pkg["mpi"]):
            imported = importlib.import_module(module.path)
            module.exports = list(imported.__all__)
            for name in MODELS:
                module.set_member(name, _described(getattr(imported, name)))


def _described(function):
    parameters = (
        griffe.Parameter(
            p.name,
            kind=_KINDS[p.kind.name],
            default=None if p.default is p.empty else repr(p.default),
        )
        for p in inspect.signature(function).parameters.values()
    )
    return griffe.Function(
        function.__name__,
        parameters=griffe.Parameters(*parameters),
        docstring=griffe.Docstring(function.__doc__, parser="google", parser_options=_UNTYPED),
    )
