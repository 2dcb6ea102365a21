"""Values that a notebook shows typeset, and that are otherwise the text, dictionary or tuple that they seem."""

from collections.abc import Callable
from typing import Any


class _Displayed:
    _page: Callable[[], str]
    _plain: type

    def __reduce_ex__(self, protocol: Any) -> tuple[type, tuple[Any]]:
        return self._plain, (self._plain(self),)

    def _repr_html_(self) -> str:
        return self._page()


class _Text(_Displayed, str):
    _plain = str


class _Dictionary(_Displayed, dict):
    _plain = dict


class _Tuple(_Displayed, tuple):
    _plain = tuple


KINDS: dict[type, type] = {str: _Text, dict: _Dictionary, tuple: _Tuple}


def displayed(value: Any, page: Callable[[], str]) -> Any:
    """A record is given its page in place, since it has room for one."""
    shown = KINDS[type(value)](value) if type(value) in KINDS else value
    object.__setattr__(shown, "_page", page)
    return shown
