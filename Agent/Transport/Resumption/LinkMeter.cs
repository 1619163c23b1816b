using System.Diagnostics;
using Google.Protobuf.WellKnownTypes;

namespace Tutti.Agent.Transport.Resumption;

/// <summary>
/// Measures the bytes sent to a peer, and how long data had to wait. The server finds slow links by this.
/// </summary>
internal sealed class LinkMeter
{
    private readonly Lock gate = new();
    private readonly Stopwatch busy = new();
    private long bytes;
    private long resumptions;
    private (long Bytes, TimeSpan Busy) lastRead;

    /// <summary>The load since the link opened.</summary>
    public (long Bytes, TimeSpan Busy) Total
    {
        get
        {
            lock (gate)
                return (bytes, busy.Elapsed);
        }
    }

    /// <summary>How often a stream of the link has gone on over a new connection.</summary>
    public long Resumptions => Volatile.Read(ref resumptions);

    public long CountResumption() => Interlocked.Increment(ref resumptions);

    public void Record(long sent, bool isBusy)
    {
        lock (gate)
        {
            bytes += sent;
            if (isBusy)
                busy.Start();
            else
                busy.Stop();
        }
    }

    /// <summary>Returns the load since the last reading, if there was any.</summary>
    public LinkLoad? Read(string peer)
    {
        lock (gate)
        {
            (long Bytes, TimeSpan Busy) before = lastRead;
            lastRead = Total;
            Duration waited = Duration.FromTimeSpan(lastRead.Busy - before.Busy);
            return bytes == before.Bytes
                ? null
                : new LinkLoad { Peer = peer, Bytes = (ulong)(bytes - before.Bytes), Busy = waited };
        }
    }
}
