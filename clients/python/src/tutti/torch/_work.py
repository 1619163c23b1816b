"""A pending call, as PyTorch sees it."""
import collections
import concurrent.futures
import threading
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import torch
from torch._C._distributed_c10d import Work as TorchWork

from .._future import Future

# PyTorch's C++ holds only the C++ half of a work in many versions, and waits for ever if the Python half has gone.
# So a work is kept until its first use. Of finished works that are never used, only the latest are kept.
_MAX_UNUSED = 64
_unused: "collections.OrderedDict[int, Work]" = collections.OrderedDict()
_lock = threading.Lock()


class Work(TorchWork):  # type: ignore[misc]
    def __init__(self, calls: Sequence[Future[Any]], outputs: Sequence[torch.Tensor]) -> None:
        super().__init__()
        self._calls, self._outputs = calls, list(outputs)
        self._future: torch.futures.Future | None = None

    def keep_alive(self) -> "Work":
        """Keeps this work alive until its first use, for the calls that PyTorch's C++ makes."""
        with _lock:
            _unused[id(self)] = self
            while len(_unused) > _MAX_UNUSED and next(iter(_unused.values())).is_completed():
                _unused.popitem(last=False)
        return self

    def wait(self, timeout: timedelta | None = None) -> bool:
        """A wait that times out leaves the call pending."""
        try:
            # All calls must have ended before one's error gives the tensors back.
            for call in self._calls:
                call.exception(timeout.total_seconds() if timeout and timeout > timedelta(0) else None)
            for call in self._calls:
                call.result()
        except concurrent.futures.TimeoutError:
            raise RuntimeError(f"The call is still pending after {timeout}. Wait again, or abort it.") from None
        finally:
            if self.is_completed():
                self._release()
        return True

    def get_future(self) -> torch.futures.Future:
        if self._future is None:
            # Only an exception from a callback is one that PyTorch's C++ sees.
            ended = torch.futures.Future()
            self._future = ended.then(lambda _: self.result())
            if self._calls:
                self._calls[-1].add_done_callback(lambda _: ended.set_result(None))
            else:
                ended.set_result(None)
        self._release()
        return self._future

    def result(self) -> list[torch.Tensor]:
        self.wait()
        return self._outputs

    def is_completed(self) -> bool:
        return all(call.done() for call in self._calls)

    def is_success(self) -> bool:
        return self.exception() is None

    def exception(self) -> BaseException | None:
        return next(filter(None, (call.exception() for call in self._calls if call.done())), None)

    def _release(self) -> None:
        with _lock:
            _unused.pop(id(self), None)
