"""Say so when a first run compiles the kernels."""

from functools import cache

from numba.core import event

from osrc_fem.support.progress import notify


class _FirstCompilation(event.Listener):
    announced = False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("osrc_fem"):
            self.announced = True
            notify("osrc_fem is compiling its kernels (under a minute; later runs reuse them)")

    def on_end(self, compilation: event.Event) -> None:
        """Numba requires this method."""


@cache
def announce_compilation() -> None:
    """Give one notice per process, when a kernel is missing from Numba's cache."""
    event.register("numba:compile", _FirstCompilation())
