from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Optional as _Optional

COLLECTIVE_ALLGATHER: Collective
COLLECTIVE_ALLGATHERV: Collective
COLLECTIVE_ALLREDUCE: Collective
COLLECTIVE_ALLTOALL: Collective
COLLECTIVE_ALLTOALLV: Collective
COLLECTIVE_BARRIER: Collective
COLLECTIVE_BROADCAST: Collective
COLLECTIVE_EXSCAN: Collective
COLLECTIVE_GATHER: Collective
COLLECTIVE_GATHERV: Collective
COLLECTIVE_NEIGHBOR_EXCHANGE: Collective
COLLECTIVE_REDUCE: Collective
COLLECTIVE_REDUCE_SCATTER: Collective
COLLECTIVE_REDUCE_SCATTERV: Collective
COLLECTIVE_SCAN: Collective
COLLECTIVE_SCATTER: Collective
COLLECTIVE_SCATTERV: Collective
COLLECTIVE_SPARSE_ALLREDUCE: Collective
COLLECTIVE_UNSPECIFIED: Collective
DATA_TYPE_BFLOAT16: DataType
DATA_TYPE_FLOAT16: DataType
DATA_TYPE_FLOAT32: DataType
DATA_TYPE_FLOAT64: DataType
DATA_TYPE_INT16: DataType
DATA_TYPE_INT32: DataType
DATA_TYPE_INT64: DataType
DATA_TYPE_INT8: DataType
DATA_TYPE_UINT16: DataType
DATA_TYPE_UINT32: DataType
DATA_TYPE_UINT64: DataType
DATA_TYPE_UINT8: DataType
DATA_TYPE_UNSPECIFIED: DataType
DESCRIPTOR: _descriptor.FileDescriptor
QUALITY_APPROXIMATE: Quality
QUALITY_EXACT: Quality
QUALITY_PARTIAL: Quality
REDUCTION_AFFINE: Reduction
REDUCTION_AVERAGE: Reduction
REDUCTION_BITWISE_AND: Reduction
REDUCTION_BITWISE_OR: Reduction
REDUCTION_BITWISE_XOR: Reduction
REDUCTION_LOGICAL_AND: Reduction
REDUCTION_LOGICAL_OR: Reduction
REDUCTION_LOGICAL_XOR: Reduction
REDUCTION_MAX: Reduction
REDUCTION_MAX_LOCATION: Reduction
REDUCTION_MIN: Reduction
REDUCTION_MIN_LOCATION: Reduction
REDUCTION_PREMULTIPLIED_SUM: Reduction
REDUCTION_PRODUCT: Reduction
REDUCTION_REGISTERED: Reduction
REDUCTION_SUM: Reduction
REDUCTION_UNSPECIFIED: Reduction

class CommunicatorOptions(_message.Message):
    __slots__ = ["reproducible", "tolerated_failures", "wide_accumulation"]
    REPRODUCIBLE_FIELD_NUMBER: _ClassVar[int]
    TOLERATED_FAILURES_FIELD_NUMBER: _ClassVar[int]
    WIDE_ACCUMULATION_FIELD_NUMBER: _ClassVar[int]
    reproducible: bool
    tolerated_failures: int
    wide_accumulation: bool
    def __init__(self, reproducible: bool = ..., wide_accumulation: bool = ..., tolerated_failures: _Optional[int] = ...) -> None: ...

class Collective(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class DataType(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Reduction(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Quality(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
