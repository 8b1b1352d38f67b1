"""--follow-moves: removes the old name of content that the archive is proven to hold under a current one."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from cabaccli.archive.bundles import Bundle, Crew
from cabaccli.archive.donors import content_of
from cabaccli.archive.earlier import is_earlier
from cabaccli.archive.layout import ANNEX
from cabaccli.archive.outcome import MOVED, Outcome
from cabaccli.archive.removal import Remover, forget_cached
from cabaccli.archive.survey import Plan
from cabaccli.batch.work import Proof
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import CabacError
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.opening import open_file
from cabaccli.system.atomic import Fingerprint, sync


@dataclass
class Move:
    path: str  # of the old name's file
    source: str  # which has gone
    size: int
    # Files under current names that may have the same content.
    keepers: list[str]
    folder = ""


def follow_moves(plan: Plan, current: Sequence[str], crew: Crew, promised: dict[bytes, str] | None) -> None:
    """`current` are the files whose source has not gone. A dry run gives what it would add as `promised`."""
    orphans = [(copy, source, content_of(copy)) for copy, source in plan.orphans if not is_earlier(copy)]
    sizes = {content.size for *_, content in orphans if content}
    by_size: dict[int, dict[bytes | None, list[str]]] = defaultdict(lambda: defaultdict(list))
    for copy in current if sizes else ():
        if (content := content_of(copy)) and content.size in sizes:
            by_size[content.size][content.digest].append(copy)
    moves = []
    for copy, source, content in orphans:
        if content and promised and content.digest in promised:
            crew.listener.tell(Outcome(source, copy, MOVED, f"{promised[content.digest]} has its content"))
        elif content and (alike := by_size.get(content.size)):
            keepers = (
                alike[content.digest][:2] if content.digest else [each[0] for each in alike.values() if each]
            )
            moves.append(Move(copy, source, content.size, keepers))
    remover, emptied = Remover(empties_archive=False), set()

    def settle(bundle: Bundle, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if outcome.proof and outcome.output and outcome.keeper and promised is None:
                with outcome.catching():
                    remover.remove(outcome.output, outcome.keeper, outcome.proof, keeps_folder_time=True)
                    emptied.add(os.path.dirname(outcome.output).removesuffix(os.sep + ANNEX))
            if outcome.action or outcome.error:
                crew.listener.tell(outcome)

    crew.run("Proving moves", _prove_all, [move for move in moves if move.keepers], settle)
    _remove_emptied(plan.orphan_folders, emptied)


def _prove_all(bundle: Bundle) -> None:
    decoding = Decoding(Workers(bundle.threads))
    for move in bundle.members:
        outcome = Outcome(move.source, move.path)
        bundle.result.parts.append(outcome)
        # A file that cannot be proven keeps its name.
        with suppress(CabacError, OSError):
            old = os.lstat(bundle.locate(move.path))
            content = _content(bundle.locate(move.path), decoding, is_keeper=False)
            for keeper in move.keepers:
                status = os.lstat(path := bundle.locate(keeper))
                with suppress(CabacError, OSError):
                    # A link might lead to the very file that goes.
                    if not os.path.islink(path) and _content(path, decoding, is_keeper=True) == content:
                        outcome.action, outcome.reason, outcome.keeper = (
                            MOVED,
                            f"{keeper} has its content",
                            keeper,
                        )
                        outcome.proof = Proof(Fingerprint.of(old), Fingerprint.of(status))
                        break


def _content(copy: str, decoding: Decoding, is_keeper: bool) -> tuple[bytes, bool]:
    """The SHA-256, and whether it is a link's. A keeper is decoded from the disk, whatever it says."""
    with open(copy, "rb") as stored:
        if is_keeper:
            sync(stored.fileno())
            forget_cached(stored)
        file = open_file(stored)
        return (not is_keeper and file.digest) or file.decoded_digest(decoding), file.head.is_link


def _remove_emptied(orphan_folders: list[str], emptied: set[str]) -> None:
    """A folder that has moved takes its empty ones with it. One that is merely empty and gone stays."""
    gone = set(orphan_folders)
    tops = set()
    for folder in emptied:
        with suppress(OSError):
            os.rmdir(os.path.join(folder, ANNEX))
        while folder in gone:
            tops.add(folder)
            folder = os.path.dirname(folder)
    for top in sorted(tops):
        below = list(os.walk(top, topdown=False))
        if not any(files for _, _, files in below):
            for folder, _, _ in below:
                with suppress(OSError):
                    os.rmdir(folder)
