using System.Diagnostics;
using Google.Protobuf.WellKnownTypes;
using Tutti.V1;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>
/// Measures the bytes sent to a peer, and how long data had to wait. The server finds slow links by this.
/// </summary>
internal sealed class LinkMeter
{
    private readonly Lock gate = new();
    private long bytes;
    private long? busySince;
    private TimeSpan busy;
    private (long Bytes, TimeSpan Busy) read;

    /// <summary>The load since the link opened.</summary>
    public (long Bytes, TimeSpan Busy) Total
    {
        get
        {
            lock (gate)
            {
                TimeSpan lately = busySince is { } since ? Stopwatch.GetElapsedTime(since) : default;
                return (read.Bytes + bytes, read.Busy + busy + lately);
            }
        }
    }

    public void Record(long sent, bool isBusy)
    {
        lock (gate)
        {
            bytes += sent;
            if (isBusy == busySince.HasValue)
                return;
            busy += busySince is { } since ? Stopwatch.GetElapsedTime(since) : default;
            busySince = isBusy ? Stopwatch.GetTimestamp() : null;
        }
    }

    /// <summary>Returns the load since the last reading, if there was any.</summary>
    public LinkLoad? Read(string peer)
    {
        lock (gate)
        {
            bool isBusy = busySince.HasValue;
            Record(0, isBusy: false);
            LinkLoad? load = bytes == 0
                ? null
                : new LinkLoad { Peer = peer, Bytes = (ulong)bytes, Busy = Duration.FromTimeSpan(busy) };
            read = (read.Bytes + bytes, read.Busy + busy);
            (bytes, busy) = (0, default);
            Record(0, isBusy);
            return load;
        }
    }
}
