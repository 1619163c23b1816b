using Tutti.Sdk.Memory;
using Tutti.V1;

namespace Tutti.Sdk.Sessions;

/// <summary>A program's session with its agent, wherever that runs.</summary>
internal abstract class Connection : IAsyncDisposable
{
    /// <summary>The most requests of one session that may await their answers.</summary>
    public const int MostPending = 65_536;

    private readonly Patience patience = new();

    /// <summary>A communicator has failed.</summary>
    public event Action<Notice>? Noticed;

    /// <summary>The agent is gone.</summary>
    public event Action<Error>? Broke;

    public Welcome Agent { get; protected set; } = new();

    public abstract bool SharesMemory { get; }

    /// <summary>
    /// What gives something up is exempt from <see cref="MostPending"/>: refusing it would leak that thing.
    /// </summary>
    public static bool AlwaysAdmits(SessionRequest request) =>
        request is { Abort: not null } or { Close: not null } or { Free: not null };

    /// <summary>The answer to the calls that an unexpected exception has cut short.</summary>
    public static Error Internal(Exception fault) => new()
    {
        Code = ErrorCode.Internal,
        Fatal = true,
        Message = $"The client met a fault of its own. Connect and join again, and report this:\n{fault}",
    };

    /// <summary>Never throws: a failure is the request's answer.</summary>
    public abstract void Send(Request request);

    /// <summary>Sends a call, and watches briefly for its answer, which spares waking two threads.</summary>
    public void SendAndWatch(Request request)
    {
        if (!patience.IsWorthTrying(Math.Max(request.Input.Bytes.Length, request.Output.Bytes.Length))
            || !TryBeginWatch())
        {
            Send(request);
            return;
        }

        try
        {
            Send(request);
            patience.Watch(request.Answer, this);
        }
        finally
        {
            EndWatch(request.Answer.IsCompleted);
        }
    }

    /// <summary>Does what work there is, while watching. False if there was none.</summary>
    public abstract bool Poll();

    /// <summary>Zeros that the agent can see, or null if it cannot.</summary>
    public abstract Block? TryShare(long bytes);

    public abstract ValueTask DisposeAsync();

    protected static Error Disposed() =>
        new() { Code = ErrorCode.InvalidUsage, Message = "The client has been disposed of. Connect a new one." };

    protected abstract bool TryBeginWatch();

    protected abstract void EndWatch(bool answered);

    protected void Tell(Notice notice) => Noticed?.Invoke(notice);

    protected void Tell(Error loss) => Broke?.Invoke(loss);
}
