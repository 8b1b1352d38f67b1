"""`cabac archive`: brings an archive up to date. Only this process gives names, or deletes."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial

from cabaccli.archive.bundles import Bundle, Crew
from cabaccli.archive.earlier import set_aside
from cabaccli.archive.folders import FolderTree
from cabaccli.archive.layout import ANNEX, compressed_name, longest_name
from cabaccli.archive.outcome import ADDED, CHANGED, Outcome
from cabaccli.archive.pairing import Folders, walk
from cabaccli.archive.survey import Item, Plan, Policy, Survey
from cabaccli.base.names import SUFFIX
from cabaccli.errors import CabacError, OptionError
from cabaccli.system.atomic import Drafts, sole_use_of, sync_folder, writing
from cabaccli.system.paths import lies_within


class Update:
    def __init__(self, source: str, archive: str, exclude: Sequence[str], policy: Policy, crew: Crew) -> None:
        self._source, self._archive, self._exclude = source, archive, exclude
        self._policy, self._crew = policy, crew
        self._waiting: dict[str, list[Item]] = {}
        # The copies of the sources that this run has deleted, which are not gone by a move.
        self._removed: list[str] = []
        # The files that a dry run would write, by their originals' SHA-256, and those that it would redo.
        self._promised: dict[bytes, str] = {}
        self._outdated: set[str | None] = set()
        # What a dry run would code.
        self.uncoded: list[Item] = []

    def run(self) -> None:
        policy, listener = self._policy, self._crew.listener
        tree = FolderTree(self._archive, listener, policy.dry_run, stays_readable=True)
        with ExitStack() as stack:
            with writing(self._archive):
                tree.enter_top(self._source)
                if not policy.dry_run:
                    stack.enter_context(sole_use_of(self._archive))
            stack.callback(tree.finish)
            plan = Survey(self._source, self._archive, self._exclude, policy, tree, listener).run()
            if plan.items:
                self._keep(plan.items)
            if policy.follow_moves and plan.orphans:
                self._follow_moves(plan, tree)

    def _keep(self, items: list[Item]) -> None:
        from cabaccli.archive.donors import find_donors
        from cabaccli.archive.keeping import keep_all
        from cabaccli.archive.removal import Remover

        self._remover = Remover(empties_archive=False)
        self._waiting = find_donors(items, self._archive, self._crew)
        later = [item for waiting in self._waiting.values() for item in waiting]
        postponed, job = {item.path for item in later}, partial(keep_all, self._policy)
        self._crew.run("Archiving", job, [item for item in items if item.path not in postponed], self._settle)
        self._crew.run("Copying duplicates", job, later, self._settle)

    def _settle(self, bundle: Bundle, outcomes: list[Outcome]) -> None:
        assert bundle.drafts
        for item, outcome in zip(bundle.members, outcomes, strict=True):
            if not outcome.error:
                with outcome.catching(), writing(f"into {item.folder}"):
                    self._pretend(item, outcome) if self._policy.dry_run else self._place(
                        item, outcome, bundle.drafts
                    )
        if any(outcome.draft is not None for outcome in outcomes):
            with writing(bundle.members[0].folder):
                sync_folder(bundle.members[0].folder)
        for item, outcome in zip(bundle.members, outcomes, strict=True):
            if not outcome.error and outcome.output:
                for duplicate in self._waiting.get(item.path, ()):
                    duplicate.donor = outcome.output
                if outcome.proof:
                    with outcome.catching():
                        self._remover.remove(item.path, outcome.output, outcome.proof, keeps_folder_time=True)
                        outcome.removed = True
                        self._removed.append(outcome.output)
            self._crew.listener.tell(outcome)

    def _pretend(self, item: Item, outcome: Outcome) -> None:
        outcome.output = item.copy or os.path.join(item.folder, compressed_name(item.path, item.folder))
        outcome.removed = self._policy.remove
        if item.copy and outcome.sets_aside:
            outcome.earlier = set_aside(item.copy, item.path, dry_run=True)
        if outcome.digest:
            self._promised[outcome.digest] = outcome.output
        if outcome.action == CHANGED:
            self._outdated.add(item.copy)
        if outcome.action in (ADDED, CHANGED) and not item.donor:
            self.uncoded.append(item)

    def _place(self, item: Item, outcome: Outcome, drafts: Drafts) -> None:
        """The earlier copy is renamed first, so that a name is never given while it holds anything else."""
        if outcome.draft is None:
            return
        if not item.copy:
            outcome.output = _publish_new(item, drafts, outcome.draft)
            return
        if outcome.sets_aside:
            outcome.earlier = set_aside(item.copy, item.path)
        if not drafts.publish(outcome.draft, item.copy, replace=not outcome.sets_aside):
            raise _taken(item.copy)

    def _follow_moves(self, plan: Plan, tree: FolderTree) -> None:
        from cabaccli.archive.moves import follow_moves

        top = Folders("", self._source, self._archive)
        pairs = (pair for folders in walk(top, self._source, self._exclude) for pair in folders.pairs)
        current = [pair.copies[0].path for pair in pairs if pair.original and pair.copies]
        current = [copy for copy in current if copy not in self._outdated]
        for folder in plan.orphan_folders:
            with suppress(OSError):  # it may be read-only
                tree.enter(folder, folder, exists=True)
        promised = self._promised if self._policy.dry_run else None
        follow_moves(plan, current + self._removed, self._crew, promised)


def _publish_new(item: Item, drafts: Drafts, draft: int) -> str:
    """The annex takes a name that is too long, is a folder's, or differs from another's only in case."""
    name = os.path.basename(item.path)
    target = os.path.join(item.folder, name + SUFFIX)
    if len(os.fsencode(name + SUFFIX)) <= longest_name(item.folder):
        if drafts.publish(draft, target, replace=False):
            return target
        if not os.path.isdir(target) and name + SUFFIX in os.listdir(item.folder):
            raise _taken(target)
    os.makedirs(annex := os.path.join(item.folder, ANNEX), exist_ok=True)
    if os.path.islink(annex) or ANNEX not in os.listdir(item.folder):  # then no walk would find the file
        raise CabacError(f"something else has the name {annex}, perhaps in another case", "rename this file")
    if not drafts.publish(draft, annexed := os.path.join(annex, name), replace=False):
        raise CabacError(
            "the archive's disk ignores case, and has two files of this name already", "rename this one"
        )
    sync_folder(annex)
    return annexed


def _taken(target: str) -> CabacError:
    return CabacError(f"something else has taken the name {target}", "run this again")


def check_trees(source: str, archive: str) -> None:
    if lies_within(archive, source):
        raise OptionError(f"the archive {archive} lies inside {source}", "put it beside that folder")
    if lies_within(source, archive):
        raise OptionError(
            f"{source} lies inside the archive {archive}", "give the archive a folder of its own"
        )
