"""The former name of ``survey``."""

from typing import Any

from .plan import Plan
from .survey import survey


def Preparation(data: Any, columns: None, *more: Any) -> Plan:
    return survey(data, *more)
