from google.protobuf import duration_pb2 as _duration_pb2
from tutti.v1 import error_pb2 as _error_pb2
from tutti.v1 import types_pb2 as _types_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Abort(_message.Message):
    __slots__ = ["reason"]
    REASON_FIELD_NUMBER: _ClassVar[int]
    reason: str
    def __init__(self, reason: _Optional[str] = ...) -> None: ...

class Allocate(_message.Message):
    __slots__ = ["bytes", "handle"]
    BYTES_FIELD_NUMBER: _ClassVar[int]
    HANDLE_FIELD_NUMBER: _ClassVar[int]
    bytes: int
    handle: int
    def __init__(self, handle: _Optional[int] = ..., bytes: _Optional[int] = ...) -> None: ...

class BufferRef(_message.Message):
    __slots__ = ["handle", "offset"]
    HANDLE_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    handle: int
    offset: int
    def __init__(self, handle: _Optional[int] = ..., offset: _Optional[int] = ...) -> None: ...

class Call(_message.Message):
    __slots__ = ["accuracy", "collective", "count", "counts", "destinations", "element_bytes", "input", "length", "local_counts", "operator_name", "output", "receive_counts", "reduction", "rehearsals", "root", "scale", "sources", "timeout", "type", "width"]
    ACCURACY_FIELD_NUMBER: _ClassVar[int]
    COLLECTIVE_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    DESTINATIONS_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_BYTES_FIELD_NUMBER: _ClassVar[int]
    INPUT_FIELD_NUMBER: _ClassVar[int]
    LENGTH_FIELD_NUMBER: _ClassVar[int]
    LOCAL_COUNTS_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    OUTPUT_FIELD_NUMBER: _ClassVar[int]
    RECEIVE_COUNTS_FIELD_NUMBER: _ClassVar[int]
    REDUCTION_FIELD_NUMBER: _ClassVar[int]
    REHEARSALS_FIELD_NUMBER: _ClassVar[int]
    ROOT_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    SOURCES_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    accuracy: float
    collective: _types_pb2.Collective
    count: int
    counts: _containers.RepeatedScalarFieldContainer[int]
    destinations: _containers.RepeatedScalarFieldContainer[int]
    element_bytes: int
    input: BufferRef
    length: int
    local_counts: bool
    operator_name: str
    output: BufferRef
    receive_counts: _containers.RepeatedScalarFieldContainer[int]
    reduction: _types_pb2.Reduction
    rehearsals: int
    root: int
    scale: float
    sources: _containers.RepeatedScalarFieldContainer[int]
    timeout: _duration_pb2.Duration
    type: _types_pb2.DataType
    width: int
    def __init__(self, collective: _Optional[_Union[_types_pb2.Collective, str]] = ..., type: _Optional[_Union[_types_pb2.DataType, str]] = ..., count: _Optional[int] = ..., reduction: _Optional[_Union[_types_pb2.Reduction, str]] = ..., root: _Optional[int] = ..., input: _Optional[_Union[BufferRef, _Mapping]] = ..., output: _Optional[_Union[BufferRef, _Mapping]] = ..., timeout: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., counts: _Optional[_Iterable[int]] = ..., receive_counts: _Optional[_Iterable[int]] = ..., local_counts: bool = ..., destinations: _Optional[_Iterable[int]] = ..., sources: _Optional[_Iterable[int]] = ..., scale: _Optional[float] = ..., operator_name: _Optional[str] = ..., element_bytes: _Optional[int] = ..., rehearsals: _Optional[int] = ..., accuracy: _Optional[float] = ..., length: _Optional[int] = ..., width: _Optional[int] = ...) -> None: ...

class Close(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class Completed(_message.Message):
    __slots__ = ["absent", "algorithm", "count", "operation", "quality", "revision"]
    ABSENT_FIELD_NUMBER: _ClassVar[int]
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    OPERATION_FIELD_NUMBER: _ClassVar[int]
    QUALITY_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    absent: _containers.RepeatedScalarFieldContainer[int]
    algorithm: str
    count: int
    operation: int
    quality: _types_pb2.Quality
    revision: int
    def __init__(self, operation: _Optional[int] = ..., algorithm: _Optional[str] = ..., revision: _Optional[int] = ..., quality: _Optional[_Union[_types_pb2.Quality, str]] = ..., absent: _Optional[_Iterable[int]] = ..., count: _Optional[int] = ...) -> None: ...

class Done(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class Free(_message.Message):
    __slots__ = ["handle"]
    HANDLE_FIELD_NUMBER: _ClassVar[int]
    handle: int
    def __init__(self, handle: _Optional[int] = ...) -> None: ...

class Grow(_message.Message):
    __slots__ = ["name", "new_communicator", "size"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    NEW_COMMUNICATOR_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    name: str
    new_communicator: int
    size: int
    def __init__(self, new_communicator: _Optional[int] = ..., name: _Optional[str] = ..., size: _Optional[int] = ...) -> None: ...

class Hello(_message.Message):
    __slots__ = ["heartbeat_interval", "notices"]
    HEARTBEAT_INTERVAL_FIELD_NUMBER: _ClassVar[int]
    NOTICES_FIELD_NUMBER: _ClassVar[int]
    heartbeat_interval: _duration_pb2.Duration
    notices: bool
    def __init__(self, notices: bool = ..., heartbeat_interval: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class Join(_message.Message):
    __slots__ = ["call_timeout", "job", "name", "options", "rank", "size", "timeout"]
    CALL_TIMEOUT_FIELD_NUMBER: _ClassVar[int]
    JOB_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_FIELD_NUMBER: _ClassVar[int]
    call_timeout: _duration_pb2.Duration
    job: str
    name: str
    options: _types_pb2.CommunicatorOptions
    rank: int
    size: int
    timeout: _duration_pb2.Duration
    def __init__(self, name: _Optional[str] = ..., rank: _Optional[int] = ..., size: _Optional[int] = ..., options: _Optional[_Union[_types_pb2.CommunicatorOptions, _Mapping]] = ..., timeout: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., call_timeout: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., job: _Optional[str] = ...) -> None: ...

class Joined(_message.Message):
    __slots__ = ["excluded", "generation", "name", "rank", "size"]
    EXCLUDED_FIELD_NUMBER: _ClassVar[int]
    GENERATION_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    excluded: _containers.RepeatedScalarFieldContainer[int]
    generation: int
    name: str
    rank: int
    size: int
    def __init__(self, name: _Optional[str] = ..., generation: _Optional[int] = ..., rank: _Optional[int] = ..., size: _Optional[int] = ..., excluded: _Optional[_Iterable[int]] = ...) -> None: ...

class Notice(_message.Message):
    __slots__ = ["communicator", "error"]
    COMMUNICATOR_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    communicator: int
    error: _error_pb2.Error
    def __init__(self, communicator: _Optional[int] = ..., error: _Optional[_Union[_error_pb2.Error, _Mapping]] = ...) -> None: ...

class Read(_message.Message):
    __slots__ = ["bytes"]
    BYTES_FIELD_NUMBER: _ClassVar[int]
    FROM_FIELD_NUMBER: _ClassVar[int]
    bytes: int
    def __init__(self, bytes: _Optional[int] = ..., **kwargs) -> None: ...

class Receive(_message.Message):
    __slots__ = ["count", "output", "source", "tag", "timeout", "type"]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    OUTPUT_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    count: int
    output: BufferRef
    source: int
    tag: int
    timeout: _duration_pb2.Duration
    type: _types_pb2.DataType
    def __init__(self, source: _Optional[int] = ..., tag: _Optional[int] = ..., type: _Optional[_Union[_types_pb2.DataType, str]] = ..., count: _Optional[int] = ..., output: _Optional[_Union[BufferRef, _Mapping]] = ..., timeout: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class Send(_message.Message):
    __slots__ = ["count", "destination", "input", "tag", "timeout", "type"]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    DESTINATION_FIELD_NUMBER: _ClassVar[int]
    INPUT_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    count: int
    destination: int
    input: BufferRef
    tag: int
    timeout: _duration_pb2.Duration
    type: _types_pb2.DataType
    def __init__(self, destination: _Optional[int] = ..., tag: _Optional[int] = ..., type: _Optional[_Union[_types_pb2.DataType, str]] = ..., count: _Optional[int] = ..., input: _Optional[_Union[BufferRef, _Mapping]] = ..., timeout: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class SessionHeartbeat(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class SessionRequest(_message.Message):
    __slots__ = ["abort", "allocate", "call", "close", "communicator", "data", "free", "grow", "heartbeat", "hello", "id", "join", "more", "read", "receive", "send", "shrink", "shrink_to_survivors", "split", "write"]
    ABORT_FIELD_NUMBER: _ClassVar[int]
    ALLOCATE_FIELD_NUMBER: _ClassVar[int]
    CALL_FIELD_NUMBER: _ClassVar[int]
    CLOSE_FIELD_NUMBER: _ClassVar[int]
    COMMUNICATOR_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    FREE_FIELD_NUMBER: _ClassVar[int]
    GROW_FIELD_NUMBER: _ClassVar[int]
    HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
    HELLO_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    JOIN_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    READ_FIELD_NUMBER: _ClassVar[int]
    RECEIVE_FIELD_NUMBER: _ClassVar[int]
    SEND_FIELD_NUMBER: _ClassVar[int]
    SHRINK_FIELD_NUMBER: _ClassVar[int]
    SHRINK_TO_SURVIVORS_FIELD_NUMBER: _ClassVar[int]
    SPLIT_FIELD_NUMBER: _ClassVar[int]
    WRITE_FIELD_NUMBER: _ClassVar[int]
    abort: Abort
    allocate: Allocate
    call: Call
    close: Close
    communicator: int
    data: bytes
    free: Free
    grow: Grow
    heartbeat: SessionHeartbeat
    hello: Hello
    id: int
    join: Join
    more: bool
    read: Read
    receive: Receive
    send: Send
    shrink: Shrink
    shrink_to_survivors: ShrinkToSurvivors
    split: Split
    write: Write
    def __init__(self, id: _Optional[int] = ..., communicator: _Optional[int] = ..., hello: _Optional[_Union[Hello, _Mapping]] = ..., join: _Optional[_Union[Join, _Mapping]] = ..., call: _Optional[_Union[Call, _Mapping]] = ..., close: _Optional[_Union[Close, _Mapping]] = ..., abort: _Optional[_Union[Abort, _Mapping]] = ..., allocate: _Optional[_Union[Allocate, _Mapping]] = ..., write: _Optional[_Union[Write, _Mapping]] = ..., read: _Optional[_Union[Read, _Mapping]] = ..., free: _Optional[_Union[Free, _Mapping]] = ..., send: _Optional[_Union[Send, _Mapping]] = ..., receive: _Optional[_Union[Receive, _Mapping]] = ..., split: _Optional[_Union[Split, _Mapping]] = ..., shrink: _Optional[_Union[Shrink, _Mapping]] = ..., grow: _Optional[_Union[Grow, _Mapping]] = ..., shrink_to_survivors: _Optional[_Union[ShrinkToSurvivors, _Mapping]] = ..., heartbeat: _Optional[_Union[SessionHeartbeat, _Mapping]] = ..., more: bool = ..., data: _Optional[bytes] = ...) -> None: ...

class SessionResponse(_message.Message):
    __slots__ = ["completed", "data", "done", "error", "heartbeat", "id", "joined", "more", "notice", "welcome"]
    COMPLETED_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    DONE_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    HEARTBEAT_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    JOINED_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    NOTICE_FIELD_NUMBER: _ClassVar[int]
    WELCOME_FIELD_NUMBER: _ClassVar[int]
    completed: Completed
    data: bytes
    done: Done
    error: _error_pb2.Error
    heartbeat: SessionHeartbeat
    id: int
    joined: Joined
    more: bool
    notice: Notice
    welcome: Welcome
    def __init__(self, id: _Optional[int] = ..., error: _Optional[_Union[_error_pb2.Error, _Mapping]] = ..., welcome: _Optional[_Union[Welcome, _Mapping]] = ..., joined: _Optional[_Union[Joined, _Mapping]] = ..., completed: _Optional[_Union[Completed, _Mapping]] = ..., done: _Optional[_Union[Done, _Mapping]] = ..., notice: _Optional[_Union[Notice, _Mapping]] = ..., heartbeat: _Optional[_Union[SessionHeartbeat, _Mapping]] = ..., more: bool = ..., data: _Optional[bytes] = ...) -> None: ...

class Shrink(_message.Message):
    __slots__ = ["abort", "excluded", "new_communicator"]
    ABORT_FIELD_NUMBER: _ClassVar[int]
    EXCLUDED_FIELD_NUMBER: _ClassVar[int]
    NEW_COMMUNICATOR_FIELD_NUMBER: _ClassVar[int]
    abort: bool
    excluded: _containers.RepeatedScalarFieldContainer[int]
    new_communicator: int
    def __init__(self, new_communicator: _Optional[int] = ..., excluded: _Optional[_Iterable[int]] = ..., abort: bool = ...) -> None: ...

class ShrinkToSurvivors(_message.Message):
    __slots__ = ["abort", "new_communicator"]
    ABORT_FIELD_NUMBER: _ClassVar[int]
    NEW_COMMUNICATOR_FIELD_NUMBER: _ClassVar[int]
    abort: bool
    new_communicator: int
    def __init__(self, new_communicator: _Optional[int] = ..., abort: bool = ...) -> None: ...

class Split(_message.Message):
    __slots__ = ["color", "key", "new_communicator"]
    COLOR_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    NEW_COMMUNICATOR_FIELD_NUMBER: _ClassVar[int]
    color: int
    key: int
    new_communicator: int
    def __init__(self, new_communicator: _Optional[int] = ..., color: _Optional[int] = ..., key: _Optional[int] = ...) -> None: ...

class Welcome(_message.Message):
    __slots__ = ["agent", "host", "sharing_socket", "tenant", "ticket"]
    AGENT_FIELD_NUMBER: _ClassVar[int]
    HOST_FIELD_NUMBER: _ClassVar[int]
    SHARING_SOCKET_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    TICKET_FIELD_NUMBER: _ClassVar[int]
    agent: str
    host: str
    sharing_socket: str
    tenant: str
    ticket: bytes
    def __init__(self, agent: _Optional[str] = ..., host: _Optional[str] = ..., sharing_socket: _Optional[str] = ..., ticket: _Optional[bytes] = ..., tenant: _Optional[str] = ...) -> None: ...

class Write(_message.Message):
    __slots__ = ["to"]
    TO_FIELD_NUMBER: _ClassVar[int]
    to: BufferRef
    def __init__(self, to: _Optional[_Union[BufferRef, _Mapping]] = ...) -> None: ...
