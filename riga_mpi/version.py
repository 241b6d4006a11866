"""The release, where inner modules can read it without importing the interface."""

__version__ = "0.1.0"
