"""What the methods and the intervals are called."""

from collections.abc import Iterable

from cate_tutorial.method.estimators import ESTIMATORS

METHOD_NAMES = {method: row.title for method, row in ESTIMATORS.items()}
INTERVAL_NAMES = {"wald": "Wald", "fab": "FAB", "welch": "Welch"}


def titles(methods: Iterable[str]) -> list[str]:
    """Some methods' names in words."""
    return [METHOD_NAMES[method] for method in methods]
