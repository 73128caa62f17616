"""The package's version, which stored runs record."""

__version__ = "0.3.0"
