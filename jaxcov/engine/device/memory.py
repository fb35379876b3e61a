"""The name under which a `Result` that a7c0d29 pickled looks for `Memory`."""

from jaxcov.engine.memory import Memory

__all__ = ["Memory"]
