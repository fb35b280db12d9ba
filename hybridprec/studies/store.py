"""Keep results as they finish: in a journal first, which is folded into the HDF5 file when a run ends."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..io.atomic import check_writable, remove_leftovers
from ..io.paths import PathLike, journal_path, resolved
from ..support.errors import HybridprecError, InputError
from .journal import Journal, entries
from .records import Outcome, Records
from .results_file import read_records, write_records
from .study import Study
from .tasks import Task

# Version 2 adds the back end and the notes, to those outcomes that have any. Version 3 goes with format 2.
JOURNAL_VERSION = 3


class Store:
    """The records of one run, and the files behind them if it has an output."""

    def __init__(self, records: Records, journal: Journal | None = None) -> None:
        self.records, self._journal = records, journal
        self.fingerprints = records.study.fingerprints  # of the methods that gave the results stored so far
        self._version = 0  # in the last header that this run wrote

    @property
    def has_added(self) -> bool:
        return self._version > 0

    def add(self, finished: list[tuple[Task, list[Outcome]]]) -> None:
        chains = self.records.study.chains
        # One line for a whole chain, so that none is ever stored in part.
        lines: list[Any] = [
            [task.draw, [[case.points, outcome.fields()] for case, outcome in zip(chains[task.chain], outcomes)]]
            for task, outcomes in finished
        ]
        if not lines:
            return
        version = max(outcome.version for _, outcomes in finished for outcome in outcomes)
        version = 3 if self.records.study.holds_objects else version
        header = [{"version": version, "study": self.records.study.to_json()}] if version > self._version else []
        self._version = max(version, self._version)
        for draw, solves in lines:
            for points, fields in solves:
                self.records.add(draw, points, Outcome(*fields))
        if self._journal is not None:
            with _explained(self._journal.path):
                self._journal.append(header + lines)


@contextlib.contextmanager
def opened(study: Study, draws: int, output: PathLike | None) -> Iterator[Store]:
    """A store that holds what earlier runs of this study left at `output`."""
    if output is None:
        yield Store(Records(study, draws))
        return
    check_writable(output)
    path = resolved(output)  # two names of one file must share a lock
    with _explained(path):
        journal = Journal(path)
    is_folded = False
    try:
        remove_leftovers(path, locked=True)
        earlier = _merged(read_records(path) if _has_content(path) else None, journal.read(), path)
        if earlier is not None and (changes := study.differences(earlier.study)):
            raise refusal(output, "; ".join(changes[:3]))
        store = Store(earlier or Records(study, draws), journal)
        store.records.study = study
        store.records.extend(draws)
        try:
            yield store
        except BaseException:
            # What ended the run is the error to report. If the disk is full, the journal stays for the next run.
            with contextlib.suppress(OSError, HybridprecError):
                if store.has_added:
                    write_records(store.records, path)
                    is_folded = True
            raise
        if _has_content(journal.path):
            with _explained(path):
                write_records(store.records, path)
            is_folded = True
    finally:
        journal.close(remove=is_folded)


def refusal(output: PathLike, change: str) -> InputError:
    path = resolved(output)
    files = " and ".join(file.name for file in (path, journal_path(path)) if _has_content(file))
    return InputError(
        f"{output} holds another study: {change}. Choose another output, or delete {files} to start afresh."
    )


def stored_records(output: PathLike) -> Records:
    """All that is stored, also of a run that was killed or is still going."""
    path = resolved(output)
    with contextlib.ExitStack() as stack:
        # The journal is opened first: a run that ends meanwhile removes it only after writing the HDF5 file.
        try:
            lines = entries(stack.enter_context(journal_path(path).open("rb")))
        except FileNotFoundError:
            return read_records(output)
        records = _merged(read_records(path) if _has_content(path) else None, lines, path, refuse_damage=True)
    if records is None:
        raise InputError(f"{output} holds no results yet; let its sweep run first.")
    return records


def _merged(records: Records | None, lines: Iterable[Any], path: Path, refuse_damage: bool = False) -> Records | None:
    has_header, draws = False, records.draws if records else 0
    is_damaged = was_resumed = False
    for line in lines:
        if line is None:
            is_damaged, was_resumed = True, False
        elif isinstance(line, dict):
            was_resumed = True
            if line["version"] > JOURNAL_VERSION:
                raise InputError(f"{journal_path(path)} was written by a newer hybridprec; upgrade to read it.")
            study, has_header = Study.from_json(line["study"]), True
            records = records or Records(study, 0)
            if study.differences(records.study):
                raise InputError(f"{journal_path(path)} belongs to another study than {path}; move one of them away.")
            records.study = study  # with the latest fingerprints
        elif has_header and records is not None:
            draw, solves = line
            draws = max(draws, draw + 1)
            if draw >= records.draws:
                records.extend(draws + draws // 100)  # a little ahead, to copy less often
            for points, fields in solves:
                records.add(draw, points, Outcome(*fields))
    if records is not None:
        records.rows = records.rows[:, :draws]
    if refuse_damage and is_damaged and not (was_resumed and records is not None and records.rows["status"].all()):
        raise InputError(f"{journal_path(path)} is damaged; run the study again, which redoes only what is lost.")
    return records


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = "close it in any program that has it open," if isinstance(error, PermissionError) else "free some space"
        raise HybridprecError(
            f"cannot write {path} ({os.strerror(error.errno) if error.errno else error}). What was stored is safe; "
            f"{mend} or mend the cause, and run the same study again to resume."
        ) from error
