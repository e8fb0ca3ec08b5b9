"""Comparing today's JSON with that of a release."""


def holds(new, old):
    """Whether each old key, at any depth, has its old value. The format may differ."""
    if isinstance(old, dict):
        return all(key == "format" or holds(new[key], part) for key, part in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old
