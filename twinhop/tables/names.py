"""Telling whether two cells name the same thing."""

import unicodedata
from functools import lru_cache


@lru_cache(maxsize=1024)
def key(name: str) -> str:
    """Letter case, extra spaces and a final full stop do not count.

    >>> key("Post  3 ") == key("POST 3.")
    True
    """
    return unicodedata.normalize("NFKC", " ".join(name.split()).casefold()).removesuffix(".")
