using Tutti.Agent.Calls;
using Tutti.Agent.Memory;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Sessions;

/// <summary>The buffers that a session holds in the agent, by handle.</summary>
internal sealed class BufferTable(BlockPool memory)
{
    public const int MaxCount = 65_536;

    private readonly Lock gate = new();
    private readonly Dictionary<ulong, Block> byHandle = [];
    private bool closed;

    public void Allocate(Allocate allocate) => Add(
        allocate.Handle,
        memory.TryAllocateZeros((long)Math.Min(allocate.Bytes, long.MaxValue)) ?? throw RefusalException.Exhausted(
            $"A buffer of {allocate.Bytes} bytes does not fit: " + (memory.QuotaShortage
                ?? $"the agent holds {memory.Used} of its {memory.Limit}. " +
                "Free other buffers, or raise the agent's --memory-limit.")));

    /// <summary>Takes over the block, and releases it if it is refused.</summary>
    public void Add(ulong handle, Block block)
    {
        lock (gate)
        {
            if (!closed && byHandle.Count < MaxCount && byHandle.TryAdd(handle, block))
                return;
            block.Release();
            throw byHandle.ContainsKey(handle)
                ? RefusalException.Usage($"Handle {handle} names a buffer already. Free it, or pick another number.")
                : RefusalException.Exhausted(
                    $"This session has ended, or holds {MaxCount} buffers, which is the most. Free some.");
        }
    }

    /// <summary>Lends some bytes of a buffer. Without a length, it lends all from the offset on.</summary>
    public Lease Lend(BufferRef? place, ulong? length, string purpose)
    {
        place ??= new BufferRef();
        lock (gate)
        {
            Block block = Find(place.Handle);
            ulong size = (ulong)block.Bytes.Length;
            return place.Offset <= size && (length ?? 0) <= size - place.Offset
                ? block.Lend((long)place.Offset, (long)(length ?? size - place.Offset))
                : throw RefusalException.Argument(
                    $"Buffer {place.Handle} has {size} bytes, but {purpose} needs {length ?? 0} from offset " +
                    $"{place.Offset}. Pass a longer buffer, or a smaller count.");
        }
    }

    public void Free(ulong handle)
    {
        lock (gate)
        {
            Find(handle).Release();
            byHandle.Remove(handle);
        }
    }

    public void FreeAll()
    {
        lock (gate)
        {
            closed = true;
            foreach (Block block in byHandle.Values)
                block.Release();
            byHandle.Clear();
        }
    }

    private Block Find(ulong handle) => byHandle.GetValueOrDefault(handle)
        ?? throw RefusalException.Argument($"Handle {handle} names no buffer of this session. Allocate it first.");
}
