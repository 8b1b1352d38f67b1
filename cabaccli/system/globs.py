"""What the globs of --exclude match."""

import os
from collections.abc import Iterable
from fnmatch import fnmatchcase


def names_of(path: str, relative: str) -> list[str]:
    """A glob may match a name, the path below the inputs, or the path as typed."""
    return [os.path.basename(relative), relative, os.path.normpath(path)]


def matches(glob: str, names: Iterable[str], is_folder: bool) -> bool:
    """A glob that ends in / needs a folder."""
    fits = is_folder or not glob.endswith("/")
    return fits and any(fnmatchcase(name, os.path.normpath(glob)) for name in names)
