"""A store of expensive results, shared by all threads and capped in bytes and in entries.

Results are pure functions of their key, so a warm cache and a cold one give the same answer. Their
arrays are read-only, since every caller shares them.

Eviction is by GreedyDual-Size (Cao and Irani, 1997). An entry is worth the seconds that it took to
calculate, divided by its share of the cache. At each use its priority becomes that worth plus the
priority of the entry that was last evicted, and the least priority goes first. So a costly result
outlives thousands of cheap ones, and still goes in the end if nobody asks for it.
"""

import functools
import hashlib
import threading
import time
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from .settings import chosen_engine, stop_if_cancelled

MAX_CACHE_BYTES = 256 * 2**20
# Small results weigh more in Python objects than in arrays, so they are capped by number.
MAX_CACHE_ENTRIES = 512

P = ParamSpec("P")
T = TypeVar("T")


class _KeyLock:
    """A lock that can be weakly referenced, and so lives only while some thread wants its key."""

    def __init__(self) -> None:
        self.lock = threading.Lock()


class _Entry(NamedTuple):
    value: Any
    bytes: int
    worth: float


class Cache:
    """Threads that want the same key calculate it once."""

    def __init__(
        self,
        max_bytes: int = MAX_CACHE_BYTES,
        max_entries: int = MAX_CACHE_ENTRIES,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.max_bytes, self.max_entries, self._clock = max_bytes, max_entries, clock
        self.bytes, self._evicted_priority = 0, 0.0
        self._entries: dict[Hashable, _Entry] = {}
        self._priorities: dict[Hashable, float] = {}
        self._key_locks: WeakValueDictionary[Hashable, _KeyLock] = WeakValueDictionary()
        self._lock = threading.Lock()

    def get(self, key: Hashable, calculate: Callable[[], T]) -> T:
        stop_if_cancelled()
        with self._lock:
            if entry := self._use(key):
                return cast("T", entry.value)
            key_lock = self._key_locks.setdefault(key, _KeyLock())
        with key_lock.lock:
            with self._lock:
                if entry := self._use(key):  # Another thread has calculated it meanwhile.
                    return cast("T", entry.value)
            started = self._clock()
            value = calculate()
            self._store(key, value, self._clock() - started)
            return value

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._priorities.clear()
            self.bytes = 0

    def _use(self, key: Hashable) -> _Entry | None:
        if entry := self._entries.get(key):
            self._priorities[key] = self._evicted_priority + entry.worth
        return entry

    def _store(self, key: Hashable, value: object, seconds: float) -> None:
        size = sum(_freeze(value).values())
        if size > self.max_bytes:
            return
        worth, entries = seconds / max(size / self.max_bytes, 1 / self.max_entries), self._entries
        with self._lock:
            while self.bytes + size > self.max_bytes or len(entries) >= self.max_entries:
                least = min(self._priorities.items(), key=itemgetter(1))[0]
                self._evicted_priority = self._priorities.pop(least)
                self.bytes -= entries.pop(least).bytes
            entries[key] = _Entry(value, size, worth)
            self._use(key)
            self.bytes += size


def _freeze(value: object) -> dict[int, int]:
    """Make a value's arrays read-only, and return their sizes. A view counts as its whole base."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
        owner = value.base if isinstance(value.base, np.ndarray) else value
        return {id(owner): owner.nbytes}
    if fields := getattr(value, "__dataclass_fields__", None):
        value = tuple(getattr(value, name) for name in fields)
    sizes: dict[int, int] = {}
    for item in value if isinstance(value, tuple) else ():
        sizes |= _freeze(item)
    return sizes


def _key(argument: object) -> Hashable:
    if isinstance(argument, str):
        return hashlib.sha256(argument.encode(errors="surrogatepass")).digest()
    if isinstance(argument, np.ndarray):
        return argument.shape, argument.tobytes()
    return getattr(argument, "fingerprint", argument)


CACHE = Cache()


def cached(function: Callable[P, T]) -> Callable[P, T]:
    """Keep a function's results. Its arguments are models, small arrays, or hashable values.

    A result must hold its arrays in tuples and dataclasses, where they can be found. The engine is
    part of the key, because it changes the last digits.
    """

    @functools.wraps(function)
    def lookup(*arguments: P.args, **keywords: P.kwargs) -> T:
        values: list[object] = [*arguments, *keywords.values()]
        key = (function, chosen_engine(), tuple(keywords), tuple(map(_key, values)))
        return CACHE.get(key, lambda: function(*arguments, **keywords))

    return lookup
