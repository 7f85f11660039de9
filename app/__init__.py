"""Settings, the engine, its drivers and the command line."""

from .cli import main

__all__ = ["main"]
