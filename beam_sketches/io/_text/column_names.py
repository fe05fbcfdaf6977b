"""When two spellings are one column's name."""

import unicodedata


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
