"""A cache for methods, which is freed with its object."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def remembered(method: Method) -> Method:
    """Keep a method's answers in its object. The arguments are positional and hashable.

    ``functools.cache`` on a bound method makes a cycle, which holds the table's rows until a collection.
    """

    @wraps(method)
    def answer(self: Any, *arguments: Any) -> Any:
        answers, key = vars(self).setdefault("_answers", {}), (method, *arguments)
        if key not in answers:
            answers[key] = method(self, *arguments)
        return answers[key]

    return cast(Method, answer)
