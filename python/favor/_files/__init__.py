"""Importing and exporting files. Each needs the extra `files`, so nothing is imported here."""
