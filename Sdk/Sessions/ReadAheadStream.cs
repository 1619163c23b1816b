using System.Net.Sockets;
using System.Runtime.CompilerServices;
using Tutti.Runtime.Sessions;

namespace Tutti.Sdk.Sessions;

/// <summary>A connection that limits how far reading runs ahead of the handling of messages.</summary>
/// <remarks>
/// HttpClient buffers all that its HTTP/2 window lets in, and widens that window to 16 MiB whatever a handler asks
/// for. It would thus buffer a copy of a large result. With this limit, the bytes wait in TCP's buffers instead.
/// </remarks>
internal sealed class ReadAheadStream(Socket socket) : NetworkStream(socket, ownsSocket: true)
{
    /// <summary>Room for several chunks, and within what the runtime's array pool keeps.</summary>
    private const int Limit = 3 * SessionMessage.ChunkBytes;

    /// <summary>Reading resumes after this time, so that oversized messages and HTTP/2 pings get through.</summary>
    private static readonly TimeSpan MaxPause = TimeSpan.FromMilliseconds(100);

    private readonly SemaphoreSlim drained = new(0);
    private int ahead;
    private int lastRead;

    /// <summary>Resumes reading, because every complete message that has arrived has been handled.</summary>
    public void OnDrained()
    {
        if (Interlocked.Exchange(ref ahead, 0) >= Limit)
            drained.Release();
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        if (Interlocked.Add(ref ahead, lastRead) >= Limit
            && !await drained.WaitAsync(MaxPause, cancellationToken).ConfigureAwait(false))
        {
            Volatile.Write(ref ahead, 0);
        }

        return lastRead = await base.ReadAsync(buffer, cancellationToken).ConfigureAwait(false);
    }
}
