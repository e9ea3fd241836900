"""Holds the output that a page shows against what its examples print.

A ``text`` block right after a ``python`` or ``sh`` block is that block's output. Spacing is free, ``...``
stands for any text, and a decimal may be off by one in its last digit. With TRIOPT_UPDATE_DOCS=1 in the
environment, the tests rewrite the output blocks that do not match.
"""

import re
from decimal import Decimal

EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n(?:\n*```text\n(?P<output>.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
_DECIMAL = r"-?\d+\.\d+(?:e[-+]\d+)?"


def matches(shown, printed):
    pattern, numbers = "", []
    for k, part in enumerate(re.split(rf"( ?\.\.\. ?|{_DECIMAL})", " ".join(shown.split()))):
        if k % 2 == 0:
            pattern += re.escape(part)
        elif "..." in part:
            pattern += ".*?"
        else:
            pattern += f"({_DECIMAL})"
            numbers.append(Decimal(part))
    found = re.fullmatch(pattern, " ".join(printed.split()))
    return bool(found) and all(
        abs(Decimal(text) - number) <= Decimal(1).scaleb(number.as_tuple().exponent)
        for text, number in zip(found.groups(), numbers, strict=True)
    )
