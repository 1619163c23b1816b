using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Sdk.Sessions;

/// <summary>A program's session with its agent, wherever that runs.</summary>
internal abstract class Connection : IAsyncDisposable
{
    private readonly SpinPolicy spinPolicy = new();

    /// <summary>A communicator has failed.</summary>
    public event Action<Notice>? NoticeReceived;

    /// <summary>The agent is gone.</summary>
    public event Action<Error>? Lost;

    public Welcome Agent { get; protected set; } = new();

    public abstract bool SharesMemory { get; }

    /// <summary>The answer to the calls that an unexpected exception has cut short.</summary>
    public static Error InternalError(Exception fault) => new()
    {
        Code = ErrorCode.Internal,
        Fatal = true,
        Message = $"The client met a fault of its own. Connect and join again, and report this:\n{fault}",
    };

    /// <summary>Never throws: a failure is the request's answer.</summary>
    public abstract void Send(Request request);

    /// <summary>Sends a call, and watches briefly for its answer, which spares waking two threads.</summary>
    public void SendAndSpin(Request request)
    {
        if (!spinPolicy.IsWorthTrying(Math.Max(request.Input.Bytes.Length, request.Output.Bytes.Length))
            || !TryBeginSpin())
        {
            Send(request);
            return;
        }

        try
        {
            Send(request);
            spinPolicy.Watch(request.Answer, this);
        }
        finally
        {
            EndSpin(request.Answer.IsCompleted);
        }
    }

    /// <summary>Does what work there is, while watching. False if there was none.</summary>
    public abstract bool Poll();

    /// <summary>Zeros that the agent can see, or null if it cannot.</summary>
    public abstract Block? TryShare(long bytes);

    public abstract ValueTask DisposeAsync();

    protected static Error DisposedError() =>
        new() { Code = ErrorCode.InvalidUsage, Message = "The client has been disposed of. Connect a new one." };

    protected abstract bool TryBeginSpin();

    protected abstract void EndSpin(bool answered);

    protected void Raise(Notice notice) => NoticeReceived?.Invoke(notice);

    protected void Raise(Error loss) => Lost?.Invoke(loss);
}
