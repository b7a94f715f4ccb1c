"""Running one task, and carrying its result, error and warnings to another process."""

import pickle
import sys
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from nlk.errors import NlkError
from nlk.parallel import _cores


@dataclass(frozen=True)
class Outcome:
    """What became of the task with this index."""

    index: int
    result: Any = None
    error: BaseException | None = None
    warned: tuple[tuple[Warning, str, int], ...] = ()  # with the file and the line

    def deliver(self) -> tuple[int, Any]:
        """Warn, and raise or return, as if the task had run here."""
        for warning, file, line in self.warned:
            scope = _scope_of(file)
            seen = scope.setdefault("__warningregistry__", {})
            module = scope.get("__name__", file)
            warnings.warn_explicit(warning, type(warning), file, line, module, seen)
        if self.error is not None:
            raise self.error
        return self.index, self.result

    def packed(self) -> bytes:
        """A pickle for another process. What would not survive that is put into words."""
        error = self.error
        if error is not None and not isinstance(error, NlkError) and error.__traceback__:
            error.add_note("In the task:\n" + "".join(traceback.format_tb(error.__traceback__)))
        if not _survives(error):
            error = NlkError(f"a task failed: {type(error).__name__}: {error}")
        warned = tuple(
            (warning if _survives(warning) else UserWarning(str(warning)), file, line)
            for warning, file, line in self.warned
        )
        try:
            return pickle.dumps(replace(self, error=error, warned=warned), protocol=5)
        except Exception as why:
            error = NlkError(f"a task's result cannot be sent to another process: {why}")
            return pickle.dumps(Outcome(self.index, error=error))


def call(function: Callable[[Any], Any], item: Any, cores: int) -> Any:
    """Run a task, which may give this many cores to the tracker, and one to BLAS."""
    token = _cores.granted.set(cores)
    try:
        with _cores.one_blas_thread():
            return function(item)
    finally:
        _cores.granted.reset(token)


def attempt(function: Callable[[Any], Any], index: int, item: Any, cores: int) -> Outcome:
    """Run a task, and hold back its error and its warnings."""
    result, error = None, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")  # the caller's filters judge them on delivery
        try:
            result = call(function, item, cores)
        except (Exception, SystemExit) as raised:
            error = raised
    warned: Any = tuple((each.message, each.filename, each.lineno) for each in caught)
    return Outcome(index, result, error, warned)


def _scope_of(file: str) -> dict[str, Any]:
    """The globals of the module in a file, where Python notes the warnings that it has shown."""
    scopes = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
    return next((scope for scope in scopes if scope.get("__file__") == file), {})


def _survives(value: Any) -> bool:
    try:
        pickle.loads(pickle.dumps(value))
    except Exception:
        return False
    return True
