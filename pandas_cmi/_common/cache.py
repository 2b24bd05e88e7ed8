"""A cache that threads share, bounded in size."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, Self, TypeVar, overload

Value = TypeVar("Value")


class lazy(functools.cached_property[Value]):
    """A cached property, without the lock that Python 3.11 shares among all instances.

    Threads that work on different pairs would wait for each other there.
    """

    @overload
    def __get__(self, instance: None, owner: Any = None) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: Any = None) -> Value: ...
    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))


class Once(Generic[Value]):
    """Computes a value when first asked, and once, however many threads ask."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute: Callable[[], Value] | None = compute
        self._lock = threading.Lock()

    def __call__(self) -> Value:
        if self._compute is not None:
            with self._lock:
                if self._compute is not None:
                    self._value = self._compute()
                    self._compute = None
        return self._value


class Keeps:
    """Keeps what it is asked to compute, by name. One computation may ask for another."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Once[Any]] = {}

    def once(self, name: Hashable, compute: Callable[[], Value]) -> Value:
        entry = self._kept.get(name) or self._kept.setdefault(name, Once(compute))
        return entry()

    def forget(self) -> None:
        self._kept = {}


class Cache:
    """Forgets what was used longest ago once the entries' sizes pass the budget."""

    def __init__(self, budget: int) -> None:
        self._budget, self._size = budget, 0
        self._entries: OrderedDict[Hashable, tuple[Once[Any], int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, size: int, compute: Callable[[], Value]) -> Value:
        with self._lock:
            if key not in self._entries:
                self._entries[key] = Once(compute), size
                self._size += size
            self._entries.move_to_end(key)
            entry: Once[Value] = self._entries[key][0]
            while self._size > self._budget and len(self._entries) > 1:
                self._size -= self._entries.popitem(last=False)[1][1]
        return entry()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self._budget,)  # a worker starts with an empty one


class SecondChanceCache:
    """Keeps a large value only briefly, unless it is asked for again after it was dropped.

    Values that are wanted once then reuse each other's memory (Johnson and Shasha, 1994, "2Q").
    """

    def __init__(self, brief: Cache, lasting: Cache) -> None:
        self._brief, self._lasting = brief, lasting
        self._seen: set[int] = set()

    def get(self, key: Hashable, size: int, compute: Callable[[], Value]) -> Value:
        if hash(key) in self._seen and key not in self._brief:
            return self._lasting.get(key, size, compute)
        value = self._brief.get(key, size, compute)
        self._seen.add(hash(key))
        return value
