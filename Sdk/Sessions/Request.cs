using System.Buffers;
using Tutti.Runtime.Memory;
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

    /// <summary>Receives an output whose length is not known beforehand, in place of <see cref="Output"/>.</summary>
    public IBufferWriter<byte>? Collector { get; init; }

    public Task<SessionResponse> Answer => answer.Task;

    public void Receive(in ReadOnlySequence<byte> data)
    {
        // Once the request has an answer, even an error, the program owns the memory again.
        lock (answer)
        {
            if (Answer.IsCompleted)
                return;
            int length = (int)data.Length;
            data.CopyTo(Collector is null ? Output.Bytes.Slice(received, length).Span : Collector.GetSpan(length));
            Collector?.Advance(length);
            received += length;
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
