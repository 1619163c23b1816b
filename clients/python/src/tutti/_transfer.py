"""Gets a call's input to the agent, and its output back."""
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._memory.operand import Array, Bytes, Operand
from ._memory.shared import Buffer, Location, SharedMemory
from ._session.request import Request
from .v1.rank_pb2 import Call, Receive, Send, SessionRequest

_MAX_INLINE_BYTES = 16 << 10


class PreparedCall(NamedTuple):
    """A call whose arguments have been checked."""

    message: SessionRequest
    command: Call | Send | Receive
    """The part of the message that names buffers."""

    send: Operand | None = None
    receive: Operand | None = None
    can_overwrite: bool = False
    """Whether input and output are equally long, and the call loses no speed in place."""

    is_source: bool = False
    """Whether the input is also the result, as at a broadcast's root."""

    is_silent: bool = False
    """Whether the call returns None although it has an output."""

    decode: Callable[[bytearray], object] | None = None
    """Makes the result of an output whose length is not known beforehand."""

    @property
    def result(self) -> Array | None:
        operand = self.send if self.is_source else self.receive
        return operand.array if operand and not self.is_silent else None


class Transfer:
    """Passes a shared array by reference, and any other through a staging buffer or inside the messages."""

    __slots__ = ("request", "_prepared", "_memory", "_borrowed", "_staged_output", "_output_location")

    def __init__(self, prepared: PreparedCall, memory: SharedMemory | None) -> None:
        self.request = Request(prepared.message)
        self._prepared, self._memory = prepared, memory
        self._borrowed: list[Buffer] = []
        self._staged_output: Bytes | None = None
        self._output_location: Location | None = None
        command, send, receive = prepared.command, prepared.send, prepared.receive

        source = target = None
        if send and send.nbytes and not isinstance(command, Receive) and (source := self._bind_input(send)):
            command.input.handle, command.input.offset = source
        if prepared.is_source:
            target = source
        elif receive and receive.nbytes:
            target = self._bind_output(receive)
        if target and not isinstance(command, Send):
            command.output.handle, command.output.offset = target
        if prepared.decode:
            self.request.sink = bytearray()

    def finish(self) -> object:
        """Gives the result. Call it only after success: after a failure the agent may still use the staging buffers."""
        if self._staged_output is not None and self._prepared.receive:
            self._prepared.receive.unpack(self._staged_output)
        if self._memory:
            if self._output_location:
                self._memory.collect(self._output_location, self.request.shared[-1])
            for buffer in self._borrowed:
                self._memory.give_back(buffer)
        if self._prepared.decode and isinstance(self.request.sink, bytearray):
            return self._prepared.decode(self.request.sink)
        return self._prepared.result

    def _bind_input(self, send: Operand) -> Location | None:
        if location := self._locate(send):
            return location
        if buffer := self._borrow(send.nbytes):
            send.pack(buffer.memory)
            return buffer.handle, 0
        packed = send.pack(np.empty(send.nbytes, np.uint8)) if send.packed is None else send.packed
        self.request.payload = packed.data
        return None

    def _bind_output(self, receive: Operand) -> Location | None:
        if location := self._locate(receive):
            self._output_location = location
            return location
        reuses_input = self._borrowed and self._prepared.can_overwrite
        if buffer := self._borrowed[0] if reuses_input else self._borrow(receive.nbytes):
            self._staged_output = buffer.memory
            return buffer.handle, 0
        packed = receive.packed
        if packed is None:
            packed = self._staged_output = np.empty(receive.nbytes, np.uint8)
        self.request.sink = packed.data
        return None

    def _locate(self, operand: Operand) -> Location | None:
        if self._memory and operand.packed is not None and (location := self._memory.locate(operand.packed)):
            self.request.shared.append(operand.packed)
            return location
        return None

    def _borrow(self, length: int) -> Buffer | None:
        buffer = self._memory.borrow(length) if self._memory and length > _MAX_INLINE_BYTES else None
        if buffer:
            self._borrowed.append(buffer)
        return buffer
