"""Work that waits for its first use: importing pandas, and a method's answers.

pandas takes longer to import than most fits of an array take to run.
"""

import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


class _OnDemand:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("pandas"), name)


if TYPE_CHECKING:
    import pandas as pd
else:
    pd = _OnDemand()


def is_frame(data: object) -> bool:
    return "pandas" in sys.modules and isinstance(data, pd.DataFrame)


def remembered(method: Method) -> Method:
    """Keep a method's answers in its object. The arguments are positional and hashable.

    ``functools.cache`` on a bound method makes a cycle, which holds the table's rows until a collection.
    """

    @wraps(method)
    def answer(self: Any, *arguments: Any) -> Any:
        answers, key = vars(self).setdefault("_answers", {}), (method.__name__, *arguments)
        if key not in answers:
            answers[key] = method(self, *arguments)
        return answers[key]

    return cast(Method, answer)
