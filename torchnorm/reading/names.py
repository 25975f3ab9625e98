"""File names in messages."""

import unicodedata

# Control characters, bytes that are no text, and line breaks.
_CATEGORIES = "Cc", "Cs", "Zl", "Zp"
# These reorder the rest of the line.
_DIRECTIONS = "LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"


def _is_command(character: str) -> bool:
    return (
        unicodedata.category(character) in _CATEGORIES
        or unicodedata.bidirectional(character) in _DIRECTIONS
    )


def printable(thing: object) -> str:
    """`thing` as one line of text, with Python's escapes for whatever a terminal would obey."""
    return "".join(ascii(c)[1:-1] if _is_command(c) else c for c in str(thing))
