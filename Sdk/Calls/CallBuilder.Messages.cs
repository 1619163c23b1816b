using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

// Sends and receives.
internal sealed partial class CallBuilder
{
    public Task Send<T>(Elements<T> data, int destination, int tag, CancellationToken cancellation)
        where T : unmanaged
    {
        ArgumentOutOfRangeException.ThrowIfNegative(tag);
        (DataType type, int scale) = ElementType<T>.Moved;
        var send = new Send
        {
            Destination = RankNumber(destination),
            Tag = (uint)tag,
            Type = type,
            Count = (ulong)(data.Length * scale),
        };
        return handle.Submit(new SessionRequest { Send = send }, data.Lend(data.Length), default, cancellation);
    }

    public Task Receive<T>(Elements<T> data, int source, int tag, CancellationToken cancellation)
        where T : unmanaged
    {
        ArgumentOutOfRangeException.ThrowIfNegative(tag);
        (DataType type, int scale) = ElementType<T>.Moved;
        var receive = new Receive
        {
            Source = RankNumber(source),
            Tag = (uint)tag,
            Type = type,
            Count = (ulong)(data.Length * scale),
        };
        return handle.Submit(new SessionRequest { Receive = receive }, default, data.Lend(data.Length), cancellation);
    }

    public Task SendReceive<T>(
        Elements<T> send, int destination, Elements<T> receive, int source, int tag, CancellationToken cancellation)
        where T : unmanaged
    {
        // The send is checked first, or its refusal would leave the receive behind in the caller's group.
        RankNumber(destination);
        using Lease input = send.Lend(send.Length);
        using Lease output = receive.Lend(receive.Length);
        if (input.Bytes.Overlaps(output.Bytes))
            throw new ArgumentException("The send and receive buffers overlap. Keep them apart.", nameof(receive));
        return cancellation.IsCancellationRequested ? Task.FromCanceled(cancellation) : GroupRecorder.Run(
            () =>
            {
                Receive(receive, source, tag, cancellation);
                Send(send, destination, tag, cancellation);
            },
            fuse: false);
    }
}
