using System.Buffers;
using System.Threading.Channels;
using Grpc.Core;

namespace Tutti.Runtime.Sessions;

/// <summary>Handles one message, whose bytes are valid only during the call.</summary>
internal delegate void MessageHandler(in ReadOnlySequence<byte> message);

/// <summary>One direction of a session.</summary>
internal interface IMessageSink
{
    /// <summary>Queues a message, and disposes of it once it is sent. It never blocks.</summary>
    void Post(SessionMessage message);
}

/// <summary>Writes session messages to a gRPC stream.</summary>
internal sealed class GrpcMessageSink : IMessageSink
{
    // Both ends limit the requests that are pending, and so this queue.
    private readonly Channel<SessionMessage> queue =
        Channel.CreateUnbounded<SessionMessage>(new() { AllowSynchronousContinuations = true });

    public void Post(SessionMessage message)
    {
        if (!queue.Writer.TryWrite(message))
            message.Dispose();
    }

    /// <summary>Lets <see cref="WriteAllAsync"/> end once the queue is empty.</summary>
    public void Complete() => queue.Writer.TryComplete();

    public async Task WriteAllAsync(IAsyncStreamWriter<SessionMessage> stream)
    {
        try
        {
            await foreach (SessionMessage message in queue.Reader.ReadAllAsync().ConfigureAwait(false))
            {
                using (message)
                {
                    while (!message.IsWritten)
                        await stream.WriteAsync(message).ConfigureAwait(false);
                }
            }
        }
        catch (Exception error)
            when (error is RpcException or IOException or InvalidOperationException or OperationCanceledException)
        {
            // The reading side meets the same break, and reports it.
            Complete();
            while (queue.Reader.TryRead(out SessionMessage? unsent))
                unsent.Dispose();
        }
    }
}
