using Google.Protobuf.WellKnownTypes;
using Tutti.Runtime.Memory;
using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

/// <summary>One rank of one communicator in a session: sends its requests, and turns answers into results.</summary>
internal sealed class RankHandle(Connection connection, uint number)
{
    private Error? failure;
    private volatile bool failureKnown;
    private int isCalling;

    public uint Number => number;

    public Joined Joined { get; set; } = new();

    public string Name => Joined.Name;

    public int Rank => (int)Joined.Rank;

    public int Size => (int)Joined.Size;

    /// <summary>Overrides the timeout that the rank joined with.</summary>
    public Duration? Timeout { get; set; }

    public Error? Failure => failure;

    /// <summary>Whether the program has already been told of the failure.</summary>
    public bool FailureIsKnown => failureKnown;

    public Task<CallResult> Submit(SessionRequest message, Lease input, Lease output, CancellationToken cancellation) =>
        Submit(new Request(message, input, output), cancellation);

    public Task<CallResult> Submit(Request request, CancellationToken cancellation)
    {
        SessionRequest message = request.Message;
        message.Communicator = number;
        message.Call?.Timeout = Timeout;
        message.Send?.Timeout = Timeout;
        message.Receive?.Timeout = Timeout;
        if (cancellation.IsCancellationRequested)
        {
            request.Complete(new SessionResponse());
            return Task.FromCanceled<CallResult>(cancellation);
        }

        if (!GroupRecorder.TryAdd(this, request))
            Send(request, spin: true);
        return ResultAsync(request, cancellation);
    }

    public void Send(Request request, bool spin = false)
    {
        bool isCollective = request.Message is { Call: not null } or { Split: not null };
        if (isCollective && Interlocked.Exchange(ref isCalling, 1) == 1)
        {
            RefuseSecondThread(request);
            return;
        }

        try
        {
            if (spin)
                connection.SendAndSpin(request);
            else
                connection.Send(request);
        }
        finally
        {
            if (isCollective)
                Volatile.Write(ref isCalling, 0);
        }
    }

    /// <summary>Sends a command that moves no data.</summary>
    public Request Send(SessionRequest message)
    {
        message.Communicator = number;
        var request = new Request(message);
        Send(request);
        return request;
    }

    /// <summary>Notes that the program caused the failure, so that closing does not report it.</summary>
    public void ExpectFailure() => failureKnown = true;

    public void Abort(string reason)
    {
        ExpectFailure();
        Send(new SessionRequest { Abort = new Abort { Reason = reason } });
    }

    public void Fail(Error error)
    {
        if (error.Generation == 0)
        {
            // The loss of the agent concerns the whole session, so it names no rank yet.
            error = error.Clone();
            error.Communicator = Name;
            error.Generation = Joined.Generation;
            error.Culprits.Add(
                new V1.Culprit { Rank = Joined.Rank, Agent = connection.Agent.Agent, Host = connection.Agent.Host });
        }

        Interlocked.CompareExchange(ref failure, error, null);
    }

    public Exception ToException(Error error)
    {
        if (error.Code == ErrorCode.InvalidArgument)
            return new ArgumentException(error.Message);
        if (!error.Fatal || Size == 0)
            return new TuttiException(error);
        Fail(error);
        failureKnown = true;
        return new TuttiException(failure!);
    }

    private async Task<CallResult> ResultAsync(Request request, CancellationToken cancellation)
    {
        SessionResponse answer;

        // The other ranks depend on this call, so cancelling it aborts the communicator.
        using (cancellation.UnsafeRegister(_ => AbortUnlessAnswered(request), null))
            answer = await request.Answer.ConfigureAwait(false);

        if (answer.Error is { } error)
        {
            Exception exception = ToException(error);
            throw error.Code == ErrorCode.Aborted && cancellation.IsCancellationRequested
                ? new OperationCanceledException(exception.Message, exception, cancellation)
                : exception;
        }

        return answer.Completed is { } completed ? new CallResult(completed, Size) : default;
    }

    /// <summary>Aborts, because other ranks may have ordered the two threads' calls differently.</summary>
    private void RefuseSecondThread(Request request)
    {
        var error = new Error
        {
            Code = ErrorCode.InvalidUsage,
            Fatal = true,
            Communicator = Name,
            Generation = Joined.Generation,
            Message = $"Two threads made collective calls on '{Name}' at once, so they could get each other's " +
                "results. It has been aborted. Give each thread its own communicator, from SplitAsync.",
        };
        Fail(error);
        Abort("two of its threads made collective calls at once");
        request.Fail(error);
    }

    private void AbortUnlessAnswered(Request request)
    {
        if (!request.Answer.IsCompleted)
            Abort("a call was cancelled");
    }
}
