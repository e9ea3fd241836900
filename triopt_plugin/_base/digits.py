"""Full-width digits, as East Asian keyboards type them, in files and in the text columns of a frame alike."""

_FULL_WIDTH = {ord(mark) + 0xFEE0: mark for mark in "0123456789+-.,"}


def plain_digits(text: str) -> str:
    return text if text.isascii() else text.translate(_FULL_WIDTH)
