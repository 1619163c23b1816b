using System.Buffers;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Sessions;

/// <summary>A payload that is arriving in chunks.</summary>
/// <param name="target">Where the payload goes. Bytes that do not fit are counted and dropped.</param>
/// <param name="ended">Takes the number of bytes that came, or null if the payload broke off.</param>
internal sealed class Upload(RawSpan target, Action<long?> ended)
{
    private long received;

    /// <summary>Drops the payload of a request that was refused, or needs none.</summary>
    public static Upload Ignored => new(default, _ => { });

    public void Add(in ReadOnlySequence<byte> chunk)
    {
        if (!chunk.IsEmpty && chunk.Length <= target.Length - received)
            chunk.CopyTo(target.Slice(received, chunk.Length).Span);
        received += chunk.Length;
    }

    public void End(bool isWhole) => ended(isWhole ? received : null);
}
