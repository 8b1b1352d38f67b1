"""What the globs of --exclude match."""

import os
from fnmatch import fnmatchcase


def matches(glob: str, path: str, relative: str, is_folder: bool) -> bool:
    """By a name, the path below the inputs, or the path as typed. A glob that ends in / needs a folder."""
    if glob.endswith("/") and not is_folder:
        return False
    glob = os.path.normpath(glob)
    if fnmatchcase(os.path.basename(relative), glob) or fnmatchcase(relative, glob):
        return True
    # What the folders above are called must not leave everything out: .* and ../photos, */tmp/* and /tmp.
    path = os.path.normpath(path)
    any_name = path.removesuffix(relative) + "\0"
    return "/" in glob and fnmatchcase(path, glob) and not fnmatchcase(any_name, glob)
