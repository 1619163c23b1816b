using System.Buffers;
using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Memory;
using Tutti.Agent.Telemetry;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;
using Tutti.Runtime.Telemetry;
using Command = Tutti.V1.SessionRequest.CommandOneofCase;

namespace Tutti.Agent.Sessions;

/// <summary>Sends an answer with its payload, and says when it has gone.</summary>
internal delegate void Reply(SessionResponse response, Lease payload, Action sent);

/// <summary>One program's requests and answers, over whichever transport.</summary>
internal sealed partial class Session
{
    private readonly Lock gate = new();
    private readonly TaskCompletionSource ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly ReadQueue reads = new();
    private readonly Welcome welcome;
    private readonly BlockPool memory;
    private readonly HandleTable handles;
    private readonly Action releasePending;
    private readonly ILogger log;
    private Upload? upload;
    private volatile bool wantsNotices;
    private bool closed;

    // The requests whose answers have not gone, plus one for the request stream while it is open.
    private int pending = 1;

    public Session(
        Welcome welcome, PendingJoins joins, OperatorTable operators, BlockPool memory, Reply reply, ILogger log)
    {
        (this.welcome, this.memory, this.log) = (welcome, memory, log);
        Reply = reply;
        releasePending = ReleasePending;
        handles = new HandleTable(Tenant, joins, operators, Notify);
        Buffers = new BufferTable(memory);
    }

    /// <summary>Raised with the interval at which the program wants heartbeats.</summary>
    public event Action<Duration>? HeartbeatsWanted;

    /// <summary>The tenant that the program belongs to.</summary>
    public string Tenant => welcome.Tenant;

    public BufferTable Buffers { get; }

    public Reply Reply { get; set; }

    /// <summary>Completes when no more requests can come, and all are answered.</summary>
    public Task Ended => ended.Task;

    /// <summary>Takes a request, or the next chunk of its payload.</summary>
    /// <exception cref="InvalidDataException">The program has broken the protocol.</exception>
    public void Handle(in ReadOnlySequence<byte> message)
    {
        var request = new SessionRequest();
        ReadOnlySequence<byte> data = SessionMessage.Read(message, request);

        // A heartbeat comes over gRPC, and so may fall between two chunks of a payload in shared memory.
        if (request.CommandCase == Command.Heartbeat)
            return;
        lock (gate)
        {
            if (closed)
                return;
            if (request.CommandCase != Command.None || upload is null)
            {
                EndUpload(isWhole: false);
                upload = Begin(request, pinned: null);
            }

            upload?.Add(data);
            if (request.More)
                upload ??= Upload.Ignored;
            else
                EndUpload(isWhole: true);
        }
    }

    /// <summary>Takes a request of a program in this process, whose memory needs no copying.</summary>
    public bool TryHandle(SessionRequest request, RawSpan input, RawSpan output)
    {
        lock (gate)
        {
            if (closed)
                return false;
            Begin(request, (input, output));
            return true;
        }
    }

    /// <summary>
    /// Ends the requests. An orderly end closes the session's communicators, and any other loses its ranks.
    /// </summary>
    public void End(bool orderly)
    {
        lock (gate)
        {
            EndUpload(isWhole: false);
            foreach (uint number in orderly && !closed ? handles.Numbers : [])
            {
                Interlocked.Increment(ref pending);
                AnswerRefusals(_ => ReleasePending(), () => handles.Close(number, _ => ReleasePending()));
            }

            if (!orderly)
                handles.LoseAll();
            Buffers.FreeAll();
            if (!closed)
                ReleasePending();
            closed = true;
        }
    }

    private static SessionResponse Done() => new() { Done = new Done() };

    private static SessionResponse WrongLength(long? received, long expected, string remedy) => new()
    {
        Error = RefusalException.Argument(received is null
            ? "The payload broke off. After a message that has 'more' set, send the next chunk, with no command."
            : $"The payload has {received} bytes, but {remedy} {expected}.").Error,
    };

    private static void AnswerRefusals(Action<SessionResponse> answer, Action action)
    {
        try
        {
            action();
        }
        catch (RefusalException refusal)
        {
            answer(new SessionResponse { Error = refusal.Error });
        }
    }

    private Upload? Begin(SessionRequest request, (RawSpan Input, RawSpan Output)? pinned)
    {
        // Up to twice the limit, requests are refused. A program that does not even read refusals is cut off.
        int waiting = Interlocked.Increment(ref pending);
        if (waiting > 2 * SessionLimits.MaxPending && pinned is null)
            throw new InvalidDataException(
                $"Over {2 * SessionLimits.MaxPending} answers are pending or unread. Read answers while you write.");
        try
        {
            if (waiting > SessionLimits.MaxPending + HandleTable.MaxCount && !SessionLimits.IsExempt(request))
                throw RefusalException.Exhausted(
                    $"Over {SessionLimits.MaxPending} requests are pending. Await some before sending more.");
            return request.CommandCase is Command.Call or Command.Send or Command.Receive
                ? Call(request, pinned)
                : Manage(request);
        }
        catch (RefusalException refusal)
        {
            Answer(request.Id, new SessionResponse { Error = refusal.Error });
            return null;
        }
        catch (Exception fault)
        {
            // Failing only this call would pair the rank's later calls with the others' wrong ones.
            log.Fault($"a program's {request.CommandCase} request", fault);
            string cause = $"agent '{welcome.Agent}' {Faults.Describe(fault)}";
            if (request.CommandCase is Command.Call or Command.Send or Command.Receive)
                AnswerRefusals(_ => { }, () => handles.Abort(request.Communicator, cause));
            Answer(request.Id, new() { Error = new() { Code = ErrorCode.Internal, Message = $"The {cause}." } });
            return null;
        }
    }

    private Upload? Manage(SessionRequest request)
    {
        Action<SessionResponse> answer = response => Answer(request.Id, response);
        switch (request.CommandCase)
        {
            case Command.Hello:
                wantsNotices = request.Hello.Notices;
                answer(new SessionResponse { Welcome = welcome });
                if (request.Hello.HeartbeatInterval is { } interval)
                    HeartbeatsWanted?.Invoke(interval);
                break;
            case Command.Join:
                handles.Join(request.Communicator, request.Join, answer);
                break;
            case Command.Split:
                handles.Split(request.Communicator, request.Split, answer);
                break;
            case Command.Shrink:
                handles.Shrink(request.Communicator, request.Shrink, answer);
                break;
            case Command.ShrinkToSurvivors:
                handles.ShrinkToSurvivors(request.Communicator, request.ShrinkToSurvivors, answer);
                break;
            case Command.Grow:
                handles.Grow(request.Communicator, request.Grow, answer);
                break;
            case Command.Close:
                handles.Close(request.Communicator, answer);
                break;
            case Command.Abort:
                handles.Abort(request.Communicator, request.Abort.Reason);
                answer(Done());
                break;
            case Command.Allocate:
                Buffers.Allocate(request.Allocate);
                answer(Done());
                break;
            case Command.Free:
                Buffers.Free(request.Free.Handle);
                answer(Done());
                break;
            case Command.Read:
                Lease bytes = Buffers.Lend(request.Read.From, request.Read.Bytes, "the read");
                reads.AfterCollectives(() => Answer(request.Id, Done(), bytes));
                break;
            case Command.Write:
                return Write(Buffers.Lend(request.Write.To, length: null, "the write"), answer);
            default:
                throw RefusalException.Argument(
                    "The request has no command that this agent knows, and continues no payload.");
        }

        return null;
    }

    private static Upload Write(Lease room, Action<SessionResponse> answer) => new(room.Bytes, received =>
    {
        room.Dispose();
        answer(received <= room.Bytes.Length
            ? Done()
            : WrongLength(received, room.Bytes.Length, "from that offset the buffer has room for"));
    });

    private void EndUpload(bool isWhole)
    {
        Upload? last = upload;
        upload = null;
        last?.End(isWhole);
    }

    private void Answer(ulong id, SessionResponse response, Lease payload = default)
    {
        if (response.Error is { } error)
            Count(error);
        response.Id = id;
        Reply(response, payload, releasePending);
    }

    private void Count(Error error) => log.Guard("counting an error", () => AgentMetrics.CountError(Tenant, error));

    private void Notify(Notice notice)
    {
        if (wantsNotices)
            Reply(new SessionResponse { Notice = notice }, default, () => { });
    }

    private void ReleasePending()
    {
        if (Interlocked.Decrement(ref pending) == 0)
            ended.TrySetResult();
    }
}
