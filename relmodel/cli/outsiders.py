"""Other people's code in the command: a user's own method, and solvers that print."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from relmodel.errors import ProblemError, quoted, remedy_among
from relmodel.solving.methods import Method


def method_named(name: str) -> Method:
    """A built-in method's name as it is, or the function that module:function names."""
    module_name, colon, function = name.partition(":")
    if not colon:
        return name
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
    except Exception as error:  # importing runs the user's code
        raise ProblemError(
            f"method {quoted(name)}: its module cannot be imported ({type(error).__name__}: "
            f"{error}). Put a working one in this folder, or install it."
        ) from None
    if not callable(found := getattr(module, function, None)):
        known = [each for each in vars(module) if callable(getattr(module, each))]
        raise ProblemError(
            f"method {quoted(name)}: its module has no such function. "
            f"{remedy_among(function, known)}"
        )
    return found


@contextmanager
def output_aside() -> Iterator[None]:
    """Send what is printed meanwhile to standard error, also from libraries in C."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
