"""Monte Carlo studies: the paper's own, and those that go beyond it."""

from .quoted import published

__all__ = ["published"]
