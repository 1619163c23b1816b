"""The calls that move data, written once for blocking and for futures."""
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, TypeVar

from ._elements import Op
from ._memory.operand import Data, Operand, to_array
from ._call_builder import Counts, CallBuilder
from ._sparse import prepare_sparse
from ._transfer import PreparedCall
from .v1 import types_pb2 as wire

# What a call gives: an array; an array on some ranks and None on the others; None; entries. Or their futures.
Always = TypeVar("Always")
Sometimes = TypeVar("Sometimes")
Never = TypeVar("Never")
Sparse = TypeVar("Sparse")


class Collectives(Generic[Always, Sometimes, Never, Sparse]):
    """A call whose result is as long as its input works in place unless it gets `out`. The others make a new array.

    Blocks lie in rank order, elements in C order, and counts are of elements.
    """

    def __init__(self, builder: CallBuilder, run: Callable[[PreparedCall], Any]) -> None:
        self._builder = builder
        self._always: Callable[[PreparedCall], Always] = run
        self._sometimes: Callable[[PreparedCall], Sometimes] = run
        self._never: Callable[[PreparedCall], Never] = run
        self._sparse: Callable[[PreparedCall], Sparse] = run

    def allreduce(self, data: Data, op: Op = "sum", *, out: Data = None, accuracy: float | None = None) -> Always:
        """Gives every rank the reduction of all ranks' data, with the same bits.

        With `accuracy`, which all ranks pass alike, a sum or average of floats may be an estimate that aims at this
        relative error, and differs a little from rank to rank.
        """
        prepared = self._builder.reduce(wire.COLLECTIVE_ALLREDUCE, data, op, 0, out)
        if accuracy is not None:
            if not 0 < accuracy < 1:
                raise ValueError(f"An accuracy of {accuracy} is impossible. Pass a relative error between 0 and 1.")
            prepared.message.call.accuracy = accuracy
        return self._always(prepared)

    def sparse_allreduce(self, indices: Data, values: Data, length: int, op: Op = "sum") -> Sparse:
        """Gives every rank the entries of the reduction of vectors that are zero at all other indices.

        Args:
            indices: From 0 to length - 1, in any order. The values of a repeated index combine.
            values: One element or row for each index. They are copied at once.
            length: The same on all ranks.
            op: "sum", "average", "bitwise_or" or "bitwise_xor".
        """
        return self._sparse(prepare_sparse(indices, values, length, op))

    def allreduce_many(self, arrays: Iterable[Data], op: Op = "sum") -> Never:
        """Reduces arrays of one type in place, as one collective."""
        parts = Operand([to_array(each) for each in arrays]).writable()
        return self._never(self._builder.reduce(wire.COLLECTIVE_ALLREDUCE, parts, op, 0, None)._replace(is_silent=True))

    def reduce(self, data: Data, op: Op = "sum", *, root: int = 0, out: Data = None) -> Sometimes:
        """Gives the root the reduction of all ranks' data, and the others None."""
        return self._sometimes(self._builder.reduce(wire.COLLECTIVE_REDUCE, data, op, root, out))

    def scan(self, data: Data, op: Op = "sum", *, out: Data = None) -> Always:
        """Gives rank r the reduction of the data of ranks 0 to r."""
        return self._always(self._builder.reduce(wire.COLLECTIVE_SCAN, data, op, 0, out))

    def exscan(self, data: Data, op: Op = "sum", *, out: Data = None) -> Sometimes:
        """Gives rank r the reduction of the data of ranks 0 to r - 1, and rank 0 None."""
        return self._sometimes(self._builder.reduce(wire.COLLECTIVE_EXSCAN, data, op, 0, out))

    def broadcast(self, data: Data, *, root: int = 0) -> Always:
        """Overwrites every other rank's data with the root's."""
        return self._always(self._builder.broadcast(data, root))

    def allgather(self, data: Data, *, out: Data = None) -> Always:
        """Gives every rank the data of all ranks, joined along the first axis."""
        return self._always(self._builder.gather(data, None, out))

    def gather(self, data: Data, *, root: int = 0, out: Data = None) -> Sometimes:
        """Gives the root the data of all ranks, joined along the first axis, and the others None."""
        return self._sometimes(self._builder.gather(data, root, out))

    def scatter(self, data: Data, *, root: int = 0, out: Data) -> Always:
        """Gives rank r block r of the root's data. The other ranks' `data` is unused, and may be None."""
        return self._always(self._builder.scatter(data, root, out))

    def reduce_scatter(self, data: Data, op: Op = "sum", *, out: Data = None) -> Always:
        """Gives rank r block r of the reduction of all ranks' data."""
        return self._always(self._builder.reduce_scatter(data, op, out))

    def alltoall(self, data: Data, *, out: Data = None) -> Always:
        """Sends block r to rank r, and takes block r of the result from it."""
        return self._always(self._builder.alltoall(data, out))

    def barrier(self) -> Never:
        """Ends once every rank has called it."""
        return self._never(self._builder.barrier())

    def allgatherv(self, data: Data, counts: Counts, *, out: Data = None) -> Always:
        """Allgather with a count for each rank's block, the same on all ranks. A new result is flat."""
        return self._always(self._builder.gatherv(data, counts, None, out, is_local=False))

    def gatherv(
        self, data: Data, counts: Counts | None, *, root: int = 0, out: Data = None, local_counts: bool = False,
    ) -> Sometimes:
        """Gather with a count for each block. If all ranks set `local_counts`, only the root needs them, as in MPI."""
        return self._sometimes(self._builder.gatherv(data, counts, root, out, local_counts))

    def scatterv(
        self, data: Data, counts: Counts | None, *, root: int = 0, out: Data, local_counts: bool = False,
    ) -> Always:
        """Scatter with a count for each block. If all ranks set `local_counts`, only the root needs them, as in MPI."""
        return self._always(self._builder.scatterv(data, counts, root, out, local_counts))

    def reduce_scatterv(self, data: Data, counts: Counts, op: Op = "sum", *, out: Data = None) -> Always:
        """Reduce-scatter with a count for each rank's block, the same on all ranks."""
        return self._always(self._builder.reduce_scatterv(data, counts, op, out))

    def alltoallv(self, data: Data, send_counts: Counts, receive_counts: Counts, *, out: Data = None) -> Always:
        """Alltoall with this rank's own counts: what it sends to each rank, and what it expects from each."""
        return self._always(self._builder.alltoallv(data, send_counts, receive_counts, out))

    def neighbor_exchange(
        self, data: Data, destinations: Mapping[int, int], sources: Mapping[int, int], *, out: Data = None,
    ) -> Always:
        """Sends blocks to some ranks, and receives from some. Each mapping is from rank to count, in block order."""
        return self._always(self._builder.neighbor_exchange(data, destinations, sources, out))

    def send(self, data: Data, destination: int, *, tag: int = 0) -> Never:
        """Sends to one rank. It may wait until that rank receives."""
        return self._never(self._builder.send(data, destination, tag))

    def receive(self, out: Data, source: int, *, tag: int = 0) -> Always:
        """Takes the earliest send from `source` with this tag. Its type and length must be those of `out`."""
        return self._always(self._builder.receive(out, source, tag))
