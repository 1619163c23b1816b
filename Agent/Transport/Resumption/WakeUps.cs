using System.Threading.Channels;

namespace Tutti.Agent.Transport.Resumption;

internal static class WakeUps
{
    /// <summary>A channel that wakes one reader. Writes that come before it has read count as one.</summary>
    /// <param name="runsInline">Whether the thread that writes goes on to run the reader.</param>
    public static Channel<bool> Create(bool runsInline = false) => Channel.CreateBounded<bool>(
        new BoundedChannelOptions(1)
        {
            FullMode = BoundedChannelFullMode.DropWrite,
            AllowSynchronousContinuations = runsInline,
        });
}
