"""The riga-post command."""

from riga_post.cli.parser import main

__all__ = ["main"]
