"""Ray's errors in the user's words."""

from typing import Any

STORE_IS_FULL = "Ray's object store is full: use fewer workers on a node, or start it with more --object-store-memory"
OUT_OF_MEMORY = "Ray killed the worker because its node ran out of memory: use fewer workers on a node"
_LONGEST_MESSAGE = 1000  # characters


def store_errors(ray: Any) -> tuple[type[Exception], ...]:
    """A full store spills to disk, so a full disk is the same fault."""
    return ray.exceptions.ObjectStoreFullError, ray.exceptions.OutOfDiskError


def is_killed_for_memory(ray: Any, error: BaseException) -> bool:
    """An actor's later calls fail with another type, which only quotes the reason."""
    return isinstance(error, ray.exceptions.OutOfMemoryError) or "running low on memory" in str(error)


def reason(ray: Any, error: BaseException) -> str:
    """Why a task gave no answer."""
    cause = error.cause if isinstance(error, ray.exceptions.RayTaskError) else error
    if isinstance(cause, store_errors(ray)):
        return STORE_IS_FULL
    return OUT_OF_MEMORY if is_killed_for_memory(ray, cause) else one_line(cause)


def one_line(error: BaseException) -> str:
    """The whole message, since Ray puts what matters, such as two versions that differ, on later lines."""
    text = " ".join(str(error).split()) or type(error).__name__
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[:_LONGEST_MESSAGE]}…"
