"""The release number, which every record and certificate names."""

__version__ = "0.2.0"
