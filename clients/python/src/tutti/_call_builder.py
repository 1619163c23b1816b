"""Turns a program's arguments into calls, and refuses bad ones before anything is sent."""
import math
from collections.abc import Iterable, Mapping

import numpy as np

from . import _elements
from ._elements import Op, Reduction, to_reduction
from ._memory.operand import Data, Operand, to_input, to_output
from ._settings import integer
from ._transfer import PreparedCall
from .v1 import types_pb2 as wire
from .v1.rank_pb2 import Receive, Send, SessionRequest

Counts = Iterable[int]

_MAX_ELEMENTS = 1 << 44
_MAX_TAG = (1 << 31) - 1
_USE_OUT = "This call works in place: pass a writable array, or another as 'out'."


class CallBuilder:
    def __init__(self, rank: int, size: int) -> None:
        self._rank, self._size = rank, size

    def reduce(self, collective: wire.Collective, data: Data, op: Op, root: int, out: Data) -> PreparedCall:
        """Builds an allreduce, a reduce or a scan, whose input and output have the same length."""
        send, root = to_input(data), self.rank_number(root, "root")
        has_output = self._rank == root if collective == wire.COLLECTIVE_REDUCE else (
            self._rank > 0 or collective != wire.COLLECTIVE_EXSCAN)
        receive = self._in_place(send, out) if has_output else None
        message = _call(collective, send, send.size, root, to_reduction(op))
        if len(send.parts) > 1:
            message.call.counts.extend(part.size * message.call.count // max(send.size, 1) for part in send.parts)
        return PreparedCall(message, message.call, send, receive, can_overwrite=True)

    def broadcast(self, data: Data, root: int) -> PreparedCall:
        operand, root = to_input(data), self.rank_number(root, "root")
        message = _call(wire.COLLECTIVE_BROADCAST, operand, operand.size, root)
        if self._rank == root:
            return PreparedCall(message, message.call, send=operand, is_source=True)
        return PreparedCall(message, message.call, receive=operand.writable())

    def gather(self, data: Data, root: int | None, out: Data) -> PreparedCall:
        """Builds a gather or, without a root, an allgather."""
        send, root = to_input(data), self._root(root)
        rows, *rest = send.array.shape or (1,)
        receive = self._output(out, send, self._size * rows, *rest) if root in (None, self._rank) else None
        message = _call(wire.COLLECTIVE_ALLGATHER if root is None else wire.COLLECTIVE_GATHER, send, send.size, root)
        return PreparedCall(message, message.call, send, receive)

    def scatter(self, data: Data, root: int, out: Data) -> PreparedCall:
        receive, root = to_output(out), self.rank_number(root, "root")
        send = self._input(data, receive.size * self._size) if self._rank == root else None
        message = _call(wire.COLLECTIVE_SCATTER, _same_type(send, receive), receive.size, root)
        return PreparedCall(message, message.call, send, receive)

    def reduce_scatter(self, data: Data, op: Op, out: Data) -> PreparedCall:
        send = to_input(data)
        count = self._block(send)
        rows, *rest = send.array.shape or (1,)
        shape = (rows // self._size, *rest) if len(send.parts) == 1 and rows % self._size == 0 else (count,)
        message = _call(wire.COLLECTIVE_REDUCE_SCATTER, send, count, reduction=to_reduction(op))
        return PreparedCall(message, message.call, send, self._output(out, send, *shape))

    def alltoall(self, data: Data, out: Data) -> PreparedCall:
        send = to_input(data)
        message = _call(wire.COLLECTIVE_ALLTOALL, send, self._block(send))
        return PreparedCall(message, message.call, send, self._in_place(send, out))

    def gatherv(self, data: Data, counts: Counts | None, root: int | None, out: Data, is_local: bool) -> PreparedCall:
        """Builds a gatherv or, without a root, an allgatherv."""
        root = self._root(root)
        collective = wire.COLLECTIVE_ALLGATHERV if root is None else wire.COLLECTIVE_GATHERV
        if is_local and self._rank != root:
            send, receive = to_input(data), None
            message = _call(collective, send, send.size, root)
        else:
            blocks = self._for_each_rank(counts)
            send = self._input(data, blocks[self._rank])
            receive = self._output(out, send, sum(blocks)) if root in (None, self._rank) else None
            message = _call(collective, send, 0, root, counts=blocks)
        message.call.local_counts = is_local
        return PreparedCall(message, message.call, send, receive)

    def scatterv(self, data: Data, counts: Counts | None, root: int, out: Data, is_local: bool) -> PreparedCall:
        send, receive, root = None, to_output(out), self.rank_number(root, "root")
        if is_local and self._rank != root:
            message = _call(wire.COLLECTIVE_SCATTERV, receive, receive.size, root)
        else:
            blocks = self._for_each_rank(counts)
            send = self._input(data, sum(blocks)) if self._rank == root else None
            self._output(receive, send or receive, blocks[self._rank])
            message = _call(wire.COLLECTIVE_SCATTERV, receive, 0, root, counts=blocks)
        message.call.local_counts = is_local
        return PreparedCall(message, message.call, send, receive)

    def reduce_scatterv(self, data: Data, counts: Counts, op: Op, out: Data) -> PreparedCall:
        blocks = self._for_each_rank(counts)
        send = self._input(data, sum(blocks))
        message = _call(wire.COLLECTIVE_REDUCE_SCATTERV, send, 0, reduction=to_reduction(op), counts=blocks)
        return PreparedCall(message, message.call, send, self._output(out, send, blocks[self._rank]))

    def alltoallv(self, data: Data, send_counts: Counts, receive_counts: Counts, out: Data) -> PreparedCall:
        return self._exchange(
            wire.COLLECTIVE_ALLTOALLV, data, self._for_each_rank(send_counts), self._for_each_rank(receive_counts), out)

    def neighbor_exchange(
        self, data: Data, destinations: Mapping[int, int], sources: Mapping[int, int], out: Data,
    ) -> PreparedCall:
        prepared = self._exchange(
            wire.COLLECTIVE_NEIGHBOR_EXCHANGE, data, _counts(destinations.values()), _counts(sources.values()), out)
        prepared.message.call.destinations.extend([self.rank_number(rank, "destination") for rank in destinations])
        prepared.message.call.sources.extend([self.rank_number(rank, "source") for rank in sources])
        return prepared

    def barrier(self) -> PreparedCall:
        message = SessionRequest()
        message.call.collective = wire.COLLECTIVE_BARRIER
        return PreparedCall(message, message.call)

    def send(self, data: Data, destination: int, tag: int) -> PreparedCall:
        send = to_input(data)
        element = _elements.for_transfer(send.dtype)
        message = SessionRequest(send=Send(
            destination=self.rank_number(destination, "destination"), tag=integer(tag, "tag", 0, _MAX_TAG),
            type=element.type, count=send.size * element.scale))
        return PreparedCall(message, message.send, send=send)

    def receive(self, out: Data, source: int, tag: int) -> PreparedCall:
        receive = to_output(out)
        element = _elements.for_transfer(receive.dtype)
        message = SessionRequest(receive=Receive(
            source=self.rank_number(source, "source"), tag=integer(tag, "tag", 0, _MAX_TAG),
            type=element.type, count=receive.size * element.scale))
        return PreparedCall(message, message.receive, receive=receive)

    def rank_number(self, rank: int, role: str) -> int:
        return integer(rank, role, 0, self._size - 1)

    def _root(self, root: int | None) -> int | None:
        return None if root is None else self.rank_number(root, "root")

    def _exchange(
        self, collective: wire.Collective, data: Data, sent: list[int], received: list[int], out: Data,
    ) -> PreparedCall:
        send = self._input(data, sum(sent))
        message = _call(collective, send, 0, counts=sent)
        scale = _elements.for_transfer(send.dtype).scale
        message.call.receive_counts.extend([count * scale for count in received])
        return PreparedCall(message, message.call, send, self._output(out, send, sum(received)))

    def _input(self, data: Data, count: int) -> Operand:
        send = to_input(data)
        if send.size != count:
            raise ValueError(
                f"The data has {send.size} elements, but this call sends {count} from rank {self._rank} of "
                f"{self._size}. Pass exactly that many.")
        return send

    def _output(self, out: Data, send: Operand, *shape: int) -> Operand:
        if out is None:
            return Operand((np.empty(shape, send.dtype),))
        receive, count = _same_type(send, to_output(out)), math.prod(shape)
        if receive.size != count:
            raise ValueError(
                f"'out' has {receive.size} elements, but this call gives {count} to rank {self._rank} of "
                f"{self._size}. Pass exactly that many.")
        return receive

    def _in_place(self, send: Operand, out: Data) -> Operand:
        return send.writable(_USE_OUT) if out is None else self._output(out, send, send.size)

    def _block(self, whole: Operand) -> int:
        if whole.size % self._size:
            raise ValueError(
                f"{whole.size} elements do not divide into {self._size} equal blocks, one for each rank. "
                "Pass a multiple of the communicator's size, or use the call that takes counts.")
        return whole.size // self._size

    def _for_each_rank(self, counts: Counts | None) -> list[int]:
        blocks = [] if counts is None else _counts(counts)
        if len(blocks) != self._size:
            raise ValueError(f"There are {len(blocks)} counts for {self._size} ranks. Pass one for each rank.")
        return blocks


def _counts(counts: Counts) -> list[int]:
    return [integer(count, "count", 0, _MAX_ELEMENTS) for count in counts]


def _same_type(send: Operand | None, receive: Operand) -> Operand:
    if send and send.dtype != receive.dtype:
        raise TypeError(f"The data holds {send.dtype}, but 'out' holds {receive.dtype}. Pass one type.")
    return receive


def _call(
    collective: wire.Collective, like: Operand, count: int, root: int | None = None,
    reduction: Reduction | None = None, counts: list[int] | None = None,
) -> SessionRequest:
    message = SessionRequest()
    call = message.call
    if reduction is None:
        element = _elements.for_transfer(like.dtype)
    else:
        element = _elements.for_reduction(like.dtype, reduction.name)
        call.reduction, call.scale = element.reduction, reduction.scale
        if reduction.operator:
            call.operator_name, call.element_bytes = reduction.operator, like.dtype.itemsize
    call.collective, call.type, call.count, call.root = collective, element.type, count * element.scale, root or 0
    if counts:
        call.counts.extend([each * element.scale for each in counts])
    return message
