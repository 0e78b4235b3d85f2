"""What the library raises and warns."""

import sys
import warnings
from types import FrameType


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class ConvergenceError(RuntimeError):
    """An iteration diverged or hit its limit, so there is no answer."""


class AccuracyWarning(UserWarning):
    """The answer lies outside its method's range, or missed the tolerance."""


def warn_accuracy(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("osrc_fem"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
