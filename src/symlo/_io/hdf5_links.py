"""The objects of an HDF5 file under all their names. No link to another file is followed."""

import posixpath
from collections import deque
from typing import Any

_MOST_HOPS = 16  # soft links in one path, as in HDF5 itself
_MOST_PATHS = 200_000  # Links between groups can multiply without end. This many take a second.


def every_name(file: Any) -> list[tuple[Any, list[str]]]:
    """Each object with its first name and then its links. A dead end is given as a description."""
    import h5py

    objects = {"": file}
    file.visititems(lambda name, item: objects.update({str(name): item}))
    first_name = {item.id: name for name, item in objects.items()}
    members: dict[str, dict[str, Any]] = {}
    for name, group in list(objects.items()):
        for key in group if isinstance(group, h5py.Group) else ():
            path = posixpath.join(name, str(key))
            if path not in objects:
                link = group.get(key, getlink=True)
                if isinstance(link, h5py.HardLink):
                    path = first_name[group[key].id]
                elif isinstance(link, h5py.SoftLink):
                    objects[path], path = f"a broken link to {link.path!r}", link
                else:
                    objects[path] = "a link to another file, which is not followed"
            members.setdefault(name, {})[str(key)] = path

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
            if target not in trail:
                queue.append((name, (*trail, target)))
    return [
        (item, names.get(name, [name]))
        for name, item in objects.items()
        if name in names or not isinstance(item, str)
    ]
