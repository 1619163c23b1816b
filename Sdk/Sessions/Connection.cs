using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Sdk.Sessions;

/// <summary>A program's session with its agent, which is in this process or another.</summary>
internal abstract class Connection : IAsyncDisposable
{
    private readonly SpinPolicy spinPolicy = new();

    /// <summary>Raised when a communicator fails.</summary>
    public event Action<Notice>? NoticeReceived;

    /// <summary>Raised when the agent is lost.</summary>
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

    /// <summary>Sends a request. It never throws: a failure becomes the request's answer.</summary>
    public abstract void Send(Request request);

    /// <summary>Sends a call, and spins briefly for its answer, which avoids waking two threads.</summary>
    public void SendAndSpin(Request request)
    {
        if (!spinPolicy.ShouldSpin(Math.Max(request.Input.Bytes.Length, request.Output.Bytes.Length))
            || !TryBeginSpin())
        {
            Send(request);
            return;
        }

        try
        {
            Send(request);
            spinPolicy.Spin(request.Answer, this);
        }
        finally
        {
            EndSpin(request.Answer.IsCompleted);
        }
    }

    /// <summary>Makes progress on the spinning caller's thread. False if there was no work.</summary>
    public abstract bool Poll();

    /// <summary>Allocates zeroed memory that the agent can access, or gives null if that is impossible.</summary>
    public abstract Block? TryShare(long bytes);

    public abstract ValueTask DisposeAsync();

    protected static Error DisposedError() =>
        new() { Code = ErrorCode.InvalidUsage, Message = "The client has been disposed of. Connect a new one." };

    protected abstract bool TryBeginSpin();

    protected abstract void EndSpin(bool answered);

    protected void Raise(Notice notice) => NoticeReceived?.Invoke(notice);

    protected void Raise(Error loss) => Lost?.Invoke(loss);
}
