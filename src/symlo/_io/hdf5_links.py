"""The objects of an HDF5 file under all their names. No link to another file is followed."""

import posixpath
from collections import deque
from typing import Any

from symlo._io.arrays.variables import LONGEST_NAME, check_count, check_name

_MOST_HOPS = 16  # One path may pass this many soft links, as in HDF5 itself.
_MOST_PATHS = 200_000  # Links between groups can multiply without end. This many take a second.
_MATLAB_INSIDES = ("#refs#", "#subsystem#")  # These groups hold the contents of cells and objects.


def every_name(file: Any) -> list[tuple[Any, list[str]]]:
    """Each object with its first name and then its links. A dead end is given as a description."""
    import h5py

    objects, first_name, datasets = {"": file}, {file.id: ""}, 0
    members: dict[str, dict[str, Any]] = {}
    # Depth first and in the order of the alphabet, which decides the first name of each object.
    waiting = [("", key) for key in sorted(file, key=str)[::-1] if key not in _MATLAB_INSIDES]
    while waiting:
        name, key = waiting.pop()
        path = target = check_name(posixpath.join(name, str(key)))
        link = objects[name].get(key, getlink=True)
        if isinstance(link, h5py.SoftLink):
            objects[path], target = f"a broken link to {link.path!r}", link
        elif not isinstance(link, h5py.HardLink):
            objects[path] = "a link to another file, which is not followed"
        elif (target := first_name.setdefault((item := objects[name][key]).id, path)) == path:
            objects[path] = item
            if isinstance(item, h5py.Group):
                waiting += [(path, inner) for inner in sorted(item, key=str)[::-1]]
            else:
                check_count(datasets := datasets + 1)
        members.setdefault(name, {})[str(key)] = target

    def follow(group: str, key: str) -> str:
        """The first name of a member. A broken link stands for itself."""
        at, steps, hops = group, deque([key]), 0
        while steps:
            target = members.get(at, {}).get(steps.popleft())
            if target is None or hops > _MOST_HOPS:
                return posixpath.join(group, key)
            if isinstance(target, str):
                at = target
            else:
                at, hops = "" if target.path.startswith("/") else at, hops + 1
                steps.extendleft(s for s in target.path.split("/")[::-1] if s not in ("", "."))
        return at

    names, count = {"": [""]}, 0
    queue: deque[tuple[str, tuple[str, ...]]] = deque([("", ("",))])
    while queue and count < _MOST_PATHS:
        path, trail = queue.popleft()
        for key in members.get(trail[-1], ()):
            target, name, count = follow(trail[-1], key), posixpath.join(path, key), count + 1
            names.setdefault(target, [target]).extend([name] * (name != target))
            if target not in trail and len(name) <= LONGEST_NAME:
                queue.append((name, (*trail, target)))
    return [
        (item, names.get(name, [name]))
        for name, item in objects.items()
        if name in names or not isinstance(item, str)
    ]
