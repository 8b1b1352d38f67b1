"""The inputs of `verify --sums`: an archive's files, and each one of a list that it lacks."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile

from cabaccli.archive import sums
from cabaccli.archive.entries import EXCLUDED, is_excluded
from cabaccli.base.names import is_compressed, original_name
from cabaccli.batch.work import Result
from cabaccli.commands.jobs.task import STREAM, Task
from cabaccli.commands.jobs.verify import NO_MATCH
from cabaccli.commands.plans.inputs import Inputs
from cabaccli.errors import CabacError
from cabaccli.system.descriptors import open_input
from cabaccli.system.terminal import explain


class ArchiveAndList(Inputs):
    def __init__(self, names: Sequence[str], list_name: str, exclude: Sequence[str]) -> None:
        super().__init__(names, True, is_compressed, exclude=exclude)
        self.several, self._list_name = True, list_name
        try:
            with open_input(None if list_name == STREAM else list_name) as file:
                listed = sums.parse(file.read(), list_name)
        except OSError as error:
            raise CabacError(f"cannot read {list_name}: {explain(error)}") from error
        self._listed: dict[str, list[bytes]] = defaultdict(list)
        depth = self._depth_of_archive([name for name, _ in listed])
        for name, digest in listed:
            self._listed[name.split(os.sep, depth)[-1]].append(digest)

    def _depth_of_archive(self, names: list[str]) -> int:
        """A list made from further up starts each name with the same folders, such as photos/."""
        levels = zip(*(name.split(os.sep)[:-1] for name in names), strict=False)
        shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
        held = {original_name(task.relative) for task in super().__iter__()} if shared else set()
        return max(
            range(shared + 1), key=lambda depth: sum(name.split(os.sep, depth)[-1] in held for name in names)
        )

    def __iter__(self) -> Iterator[Task]:
        missing = dict.fromkeys(self._listed)
        for task in super().__iter__():
            if task.needs_job and (name := original_name(task.relative)) in self._listed:
                task.digests, task.against = self._listed[name], self._list_name
                missing.pop(name, None)
            yield task
        for name in missing:
            if self._is_left_out(name):
                yield Task(name, result=Result(skipped=EXCLUDED))
            else:
                error = f"it is in {self._list_name}, but missing from the archive; keep any other copy of it"
                yield Task(name, result=Result({**NO_MATCH, "against": self._list_name}, error))

    def _is_left_out(self, name: str) -> bool:
        parts = name.split(os.sep)
        paths = (os.sep.join(parts[:depth]) for depth in range(1, len(parts) + 1))
        return any(is_excluded(self.exclude, path, path, path != name) for path in paths)
