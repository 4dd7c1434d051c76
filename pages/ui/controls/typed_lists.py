"""Splitting a typed list of numbers into its items.

A comma can separate two items, or be a decimal comma. Visitors write both "1,2,5" and "1,5, 2,5".
"""

import re

# What certainly separates two items: a semicolon, or a space with or without a comma before it.
_CERTAIN_SEPARATOR = re.compile(r"\s*;\s*|\s*,\s+|\s+")
# A number that may have a decimal comma, and may be repeated as in "0,5*8".
_DECIMAL_COMMA_ITEM = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?(\*\d+)?")
# A whole number that may have a thousands separator, such as "1,024".
_THOUSANDS_ITEM = re.compile(r"\d+|[1-9],\d{3}")


def split_list(text: str, *, whole_numbers: bool = False) -> list[str]:
    """Return the items of a typed list, with decimal points in place of any decimal commas.

    A comma is part of a number only if the list has other separators, and if every item then reads
    as a number. Brackets round the list and a separator at its end are ignored.
    """
    text = text.replace("−", "-").strip().strip("[]()").strip().rstrip(",; ")
    pieces = _CERTAIN_SEPARATOR.split(text)
    if len(pieces) > 1:
        if whole_numbers and all(map(_THOUSANDS_ITEM.fullmatch, pieces)):
            return [piece.replace(",", "") for piece in pieces]
        if not whole_numbers and all(map(_DECIMAL_COMMA_ITEM.fullmatch, pieces)):
            return [piece.replace(",", ".") for piece in pieces]
    return re.split(r"\s*[,;]\s*|\s+", text)


def describe_reading(text: str, items: list[str]) -> str:
    """Say how a list was read if a comma in `text` was taken as part of a number, or return ""."""
    inner_commas = re.findall(r"\d,\d", text)
    if not inner_commas or len(items) == len(re.findall(r"[^\s,;\[\]()]+", text)):
        return ""
    return f"This was read as {'; '.join(items)}."
