using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

/// <summary>Collects the calls of the <see cref="CallGroup"/> that this thread has open, and launches them.</summary>
internal sealed class GroupRecorder
{
    [ThreadStatic]
    private static GroupRecorder? open;

    private readonly List<(RankHandle Handle, Request Request)> calls = [];
    private readonly TaskCompletionSource<Task> launched = new();

    public static bool TryAdd(RankHandle handle, Request request)
    {
        open?.calls.Add((handle, request));
        return open is not null;
    }

    public static void ThrowIfRecording()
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

        GroupRecorder recorder = open = new GroupRecorder();
        List<(RankHandle, Request)> requests;
        try
        {
            record();
            requests = fuse ? [.. Fusion.Apply(recorder.calls)] : recorder.calls;
        }
        catch
        {
            recorder.Discard();
            throw;
        }
        finally
        {
            open = null;
        }

        return recorder.Launch(requests);
    }

    private Task Launch(List<(RankHandle, Request)> requests)
    {
        foreach ((RankHandle handle, Request request) in requests)
            handle.Send(request);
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
            throw calls[failed].Handle.ToException(answers[failed].Error);
    }
}
