using System.Buffers;
using Tutti.Sdk.Memory;
using Tutti.V1;

namespace Tutti.Sdk.Sessions;

/// <summary>A command on its way to the agent. It holds the program's memory until the answer comes.</summary>
internal sealed class Request(SessionRequest message, Lease input = default, Lease output = default)
{
    private readonly TaskCompletionSource<SessionResponse> answer =
        new(TaskCreationOptions.RunContinuationsAsynchronously);
    private long received;

    public SessionRequest Message { get; } = message;

    public Lease Input { get; } = input;

    public Lease Output { get; } = output;

    public Task<SessionResponse> Answer => answer.Task;

    public void Receive(in ReadOnlySequence<byte> data)
    {
        // Once the program has its answer, be it an error, the memory is its own again.
        lock (answer)
        {
            if (!Answer.IsCompleted)
                data.CopyTo(Output.Bytes.Slice(received, data.Length).Span);
            received += data.Length;
        }
    }

    public void Complete(SessionResponse response)
    {
        lock (answer)
        {
            if (Answer.IsCompleted)
                return;
            Input.Dispose();
            Output.Dispose();
            answer.SetResult(response);
        }
    }

    public void Fail(Error error) => Complete(new SessionResponse { Error = error });
}
