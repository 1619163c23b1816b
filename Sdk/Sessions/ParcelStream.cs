using System.Buffers;
using System.Threading.Channels;
using Grpc.Core;

namespace Tutti.Sdk.Sessions;

/// <summary>Takes one message, whose bytes are valid only during the call.</summary>
internal delegate void MessageHandler(in ReadOnlySequence<byte> message);

/// <summary>One direction of a session.</summary>
internal interface IParcelSink
{
    /// <summary>Sends a parcel in its turn, and disposes of it. Never waits.</summary>
    void Post(Parcel parcel);
}

/// <summary>Writes parcels to a gRPC stream.</summary>
internal sealed class ParcelStream : IParcelSink
{
    // Both ends limit the requests that are pending, and so this queue.
    private readonly Channel<Parcel> queue =
        Channel.CreateUnbounded<Parcel>(new() { AllowSynchronousContinuations = true });

    public void Post(Parcel parcel)
    {
        if (!queue.Writer.TryWrite(parcel))
            parcel.Dispose();
    }

    /// <summary>Lets <see cref="WriteAllAsync"/> end once the queue is empty.</summary>
    public void Complete() => queue.Writer.TryComplete();

    public async Task WriteAllAsync(IAsyncStreamWriter<Parcel> stream)
    {
        try
        {
            await foreach (Parcel parcel in queue.Reader.ReadAllAsync().ConfigureAwait(false))
            {
                using (parcel)
                {
                    while (!parcel.IsWritten)
                        await stream.WriteAsync(parcel).ConfigureAwait(false);
                }
            }
        }
        catch (Exception error)
            when (error is RpcException or IOException or InvalidOperationException or OperationCanceledException)
        {
            // The reading side meets the same break, and reports it.
            Complete();
            while (queue.Reader.TryRead(out Parcel? unsent))
                unsent.Dispose();
        }
    }
}
