"""Gets a call's input to the agent, and its output back."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._memory.operand import Array, Bytes, Operand
from ._memory.shared import Buffer, Place, SharedMemory
from ._session.request import Request
from .v1.rank_pb2 import Call, Receive, Send, SessionRequest

_LARGEST_INLINE = 16 << 10


class Order(NamedTuple):
    """A call whose arguments have been checked."""

    message: SessionRequest
    command: Call | Send | Receive
    """The part of the message that names buffers."""

    send: Operand | None = None
    receive: Operand | None = None
    can_overwrite: bool = False
    """Whether input and output are equally long, and the call loses no speed in place."""

    is_source: bool = False
    """For a broadcast's root, whose input is its result."""

    is_silent: bool = False
    """For a call that returns nothing, though it has an output."""

    decode: Callable[[bytearray], object] | None = None
    """Makes the result of an output whose length is not known beforehand."""

    @property
    def result(self) -> Array | None:
        operand = self.send if self.is_source else self.receive
        return operand.array if operand and not self.is_silent else None


class Transfer:
    """An array goes where it lies if it is shared, else through a staging buffer, else inside the messages."""

    __slots__ = ("request", "_order", "_memory", "_borrowed", "_landing", "_output_place")

    def __init__(self, order: Order, memory: SharedMemory | None) -> None:
        self.request = Request(order.message)
        self._order, self._memory = order, memory
        self._borrowed: list[Buffer] = []
        self._landing: Bytes | None = None
        self._output_place: Place | None = None
        command, send, receive = order.command, order.send, order.receive

        source = target = None
        if send and send.nbytes and not isinstance(command, Receive) and (source := self._place_input(send)):
            command.input.handle, command.input.offset = source
        if order.is_source:
            target = source
        elif receive and receive.nbytes:
            target = self._place_output(receive)
        if target and not isinstance(command, Send):
            command.output.handle, command.output.offset = target
        if order.decode:
            self.request.sink = bytearray()

    def finish(self) -> object:
        """Only after success. Otherwise the agent may still use the staging buffers, which are then just freed."""
        if self._landing is not None and self._order.receive:
            self._order.receive.unpack(self._landing)
        if self._memory:
            if self._output_place:
                self._memory.collect(self._output_place, self.request.shared[-1])
            for buffer in self._borrowed:
                self._memory.give_back(buffer)
        if self._order.decode and isinstance(self.request.sink, bytearray):
            return self._order.decode(self.request.sink)
        return self._order.result

    def _place_input(self, send: Operand) -> Place | None:
        if place := self._locate(send):
            return place
        if buffer := self._borrow(send.nbytes):
            send.pack(buffer.memory)
            return buffer.handle, 0
        packed = send.pack(np.empty(send.nbytes, np.uint8)) if send.packed is None else send.packed
        self.request.payload = packed.data
        return None

    def _place_output(self, receive: Operand) -> Place | None:
        if place := self._locate(receive):
            self._output_place = place
            return place
        reuses_input = self._borrowed and self._order.can_overwrite
        if buffer := self._borrowed[0] if reuses_input else self._borrow(receive.nbytes):
            self._landing = buffer.memory
            return buffer.handle, 0
        packed = receive.packed
        if packed is None:
            packed = self._landing = np.empty(receive.nbytes, np.uint8)
        self.request.sink = packed.data
        return None

    def _locate(self, operand: Operand) -> Place | None:
        if self._memory and operand.packed is not None and (place := self._memory.locate(operand.packed)):
            self.request.shared.append(operand.packed)
            return place
        return None

    def _borrow(self, length: int) -> Buffer | None:
        buffer = self._memory.borrow(length) if self._memory and length > _LARGEST_INLINE else None
        if buffer:
            self._borrowed.append(buffer)
        return buffer
