using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

/// <summary>The calls of the group that this thread has open.</summary>
internal sealed class Recording
{
    [ThreadStatic]
    private static Recording? open;

    private readonly List<(Seat Seat, Request Request)> calls = [];
    private readonly TaskCompletionSource<Task> launched = new();

    public static bool TryAdd(Seat seat, Request request)
    {
        open?.calls.Add((seat, request));
        return open is not null;
    }

    public static void RefuseCreation()
    {
        if (open is not null)
            throw new InvalidOperationException("A communicator cannot be created in a group. Do it before or after.");
    }

    public static Task Run(Action record, bool fuse)
    {
        if (open is { } outer)
        {
            record();
            return outer.launched.Task.Unwrap();
        }

        Recording recording = open = new Recording();
        List<(Seat, Request)> requests;
        try
        {
            record();
            requests = fuse ? [.. Fusion.Apply(recording.calls)] : recording.calls;
        }
        catch
        {
            recording.Discard();
            throw;
        }
        finally
        {
            open = null;
        }

        return recording.Launch(requests);
    }

    private Task Launch(List<(Seat, Request)> requests)
    {
        foreach ((Seat seat, Request request) in requests)
            seat.Send(request);
        Task ended = EndAsync();
        launched.SetResult(ended);
        return ended;
    }

    private void Discard()
    {
        var error = new Error
        {
            Code = ErrorCode.InvalidUsage,
            Message = "The call was not made: its group threw an exception.",
        };
        calls.ForEach(call => call.Request.Fail(error));
        launched.SetCanceled();
    }

    private async Task EndAsync()
    {
        SessionResponse[] answers = await Task.WhenAll(calls.Select(call => call.Request.Answer)).ConfigureAwait(false);
        int failed = Array.FindIndex(answers, answer => answer.Error is not null);
        if (failed >= 0)
            throw calls[failed].Seat.ToException(answers[failed].Error);
    }
}
