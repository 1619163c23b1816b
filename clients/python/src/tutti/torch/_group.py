"""PyTorch's collectives, on a communicator."""
import weakref
from collections.abc import Sequence
from typing import Any

import torch.distributed as dist
from torch import Tensor

from .._communicator import Communicator
from .._future import Future
from ._sparse import sparse_in_place
from ._tensors import array, operand, reduction
from ._work import Work

Tensors = Sequence[Tensor]


class ProcessGroup(dist.ProcessGroup):  # type: ignore[misc]
    """The methods have PyTorch's names and arguments. Where it has renamed one, both names are here."""

    def __init__(self, communicator: Communicator, name: str) -> None:
        super().__init__(communicator.rank, communicator.size)
        self.communicator = communicator
        self._start, self._name = communicator.start, name

        # Before PyTorch 2.7, destroying a group only drops it.
        weakref.finalize(self, communicator.client._discard, communicator._handle).atexit = False

    def getBackendName(self) -> str:
        return "tutti"

    def getGroupName(self) -> str:
        return self._name

    @property
    def group_name(self) -> str:
        return self._name

    def shutdown(self) -> None:
        self.communicator.close()

    def abort(self) -> None:
        self.communicator.abort("its process group was aborted")

    def allreduce(self, tensors: Tensors | Tensor, opts: Any = None) -> Work:
        tensor = _only(tensors)
        if tensor.is_sparse:
            return _work(self.communicator._handle.start(sparse_in_place(tensor, opts)), [tensor]).keep_alive()
        return _work(self._start.allreduce(array(tensor), reduction(opts, tensor)), [tensor]).keep_alive()

    def allreduce_coalesced(self, tensors: Tensors, opts: Any = None) -> Work:
        return _work(self._start.allreduce(operand(tensors), reduction(opts, tensors[0])), tensors).keep_alive()

    def reduce(self, tensors: Tensors | Tensor, opts: Any = None) -> Work:
        tensor = _only(tensors)
        return _work(self._start.reduce(array(tensor), reduction(opts, tensor), root=_root(opts)), [tensor])

    def broadcast(self, tensors: Tensors | Tensor, opts: Any = None) -> Work:
        tensor = _only(tensors)
        return _work(self._start.broadcast(array(tensor), root=_root(opts)), [tensor]).keep_alive()

    def allgather(self, output_lists: Sequence[Tensors], inputs: Tensors, opts: Any = None) -> Work:
        outputs, data = _only(output_lists), array(_only(inputs))
        counts = self._counts(outputs)
        if len(set(counts)) == 1:
            return _work(self._start.allgather(data, out=operand(outputs)), outputs).keep_alive()
        return _work(self._start.allgatherv(data, counts, out=operand(outputs)), outputs).keep_alive()

    def allgather_coalesced(self, output_lists: Sequence[Tensors], inputs: Tensors, opts: Any = None) -> Work:
        outputs = [tensor for of_rank in output_lists for tensor in of_rank]
        return _work(self._start.allgather(operand(inputs), out=operand(outputs)), outputs)

    def all_gather_single(self, output: Tensor, input: Tensor, opts: Any = None) -> Work:
        return self.all_gather_single_coalesced([output], [input])

    def all_gather_single_coalesced(self, outputs: Tensors, inputs: Tensors, opts: Any = None) -> Work:
        pairs = list(zip(map(array, inputs), map(array, outputs), strict=True))
        return Work([self._start.allgather(data, out=out) for data, out in pairs], outputs).keep_alive()

    def gather(self, output_lists: Sequence[Tensors], inputs: Tensors, opts: Any = None) -> Work:
        outputs = _only(output_lists) if self.communicator.rank == _root(opts) else []
        out = operand(outputs) if outputs else None
        return _work(self._start.gather(array(_only(inputs)), root=_root(opts), out=out), outputs)

    def scatter(self, outputs: Tensors, input_lists: Sequence[Tensors], opts: Any = None) -> Work:
        data = operand(_only(input_lists)) if self.communicator.rank == _root(opts) else None
        return _work(self._start.scatter(data, root=_root(opts), out=array(_only(outputs))), outputs)

    def reduce_scatter(self, outputs: Tensors, input_lists: Sequence[Tensors], opts: Any = None) -> Work:
        inputs, out, op = _only(input_lists), array(_only(outputs)), reduction(opts, outputs[0])
        counts = self._counts(inputs)
        if len(set(counts)) == 1:
            return _work(self._start.reduce_scatter(operand(inputs), op, out=out), outputs)
        return _work(self._start.reduce_scatterv(operand(inputs), counts, op, out=out), outputs)

    def reduce_scatter_single(self, output: Tensor, input: Tensor, opts: Any = None) -> Work:
        return self.reduce_scatter_single_coalesced([output], [input], opts)

    def reduce_scatter_single_coalesced(self, outputs: Tensors, inputs: Tensors, opts: Any = None) -> Work:
        calls = [
            self._start.reduce_scatter(array(data), reduction(opts, data), out=array(out))
            for data, out in list(zip(inputs, outputs, strict=True))]
        return Work(calls, outputs).keep_alive()

    def alltoall(self, outputs: Tensors, inputs: Tensors, opts: Any = None) -> Work:
        counts = self._counts(inputs), self._counts(outputs)
        return _work(self._start.alltoallv(operand(inputs), *counts, out=operand(outputs)), outputs)

    def all_to_all_single(
        self, output: Tensor, input: Tensor, output_rows: Sequence[int], input_rows: Sequence[int], opts: Any = None,
    ) -> Work:
        if not output_rows and not input_rows:
            return _work(self._start.alltoall(array(input), out=array(output)), [output]).keep_alive()
        counts = self._split(input, input_rows), self._split(output, output_rows)
        return _work(self._start.alltoallv(array(input), *counts, out=array(output)), [output]).keep_alive()

    def barrier(self, opts: Any = None) -> Work:
        return _work(self._start.barrier(), []).keep_alive()

    def send(self, tensors: Tensors, destination: int, tag: int = 0) -> Work:
        return _work(self._start.send(array(_only(tensors)), destination, tag=tag), tensors)

    def recv(self, tensors: Tensors, source: int, tag: int = 0) -> Work:
        return _work(self._start.receive(array(_only(tensors)), source, tag=tag), tensors)

    def recv_anysource(self, tensors: Tensors, tag: int = 0) -> Work:
        raise NotImplementedError("The backend 'tutti' cannot receive from any source. Name the source, as 'src'.")

    _allgather_base = all_gather_single
    allgather_into_tensor_coalesced = all_gather_single_coalesced
    _reduce_scatter_base = reduce_scatter_single
    reduce_scatter_tensor_coalesced = reduce_scatter_single_coalesced
    alltoall_base = all_to_all_single

    def _counts(self, tensors: Tensors) -> list[int]:
        if len(tensors) != self.communicator.size:
            raise ValueError(f"There are {len(tensors)} tensors for {self.communicator.size} ranks. Pass one for each.")
        return [tensor.numel() for tensor in tensors]

    def _split(self, tensor: Tensor, rows: Sequence[int]) -> list[int]:
        size = self.communicator.size
        return [count * tensor.shape[1:].numel() for count in rows] if rows else [tensor.numel() // size] * size


def _work(call: Future[Any], outputs: Tensors) -> Work:
    return Work((call,), outputs)


def _only(items: Any) -> Any:
    if isinstance(items, Tensor):
        return items
    if len(items) != 1:
        raise ValueError(f"The backend 'tutti' takes one tensor for each rank, and got {len(items)}. Pass one.")
    return items[0]


def _root(options: Any) -> int:
    """`options` are a call's, or a bare rank."""
    return int(getattr(options, "rootRank", options or 0))
