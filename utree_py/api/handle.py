"""The objects that users hold are handles on frozen data, which is no part of the interface."""

from typing import Generic, TypeVar

Core = TypeVar("Core")


class Handle(Generic[Core]):
    __slots__ = ("_core",)
    _core: Core

    def __init__(self, held: Core) -> None:
        object.__setattr__(self, "_core", held)


def core(handle: Handle[Core]) -> Core:
    """What a handle holds, for the rest of this package."""
    return handle._core  # noqa: SLF001
