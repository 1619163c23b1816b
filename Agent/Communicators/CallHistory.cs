using Tutti.Agent.Calls;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

/// <summary>
/// What each recent collective was called as, by this agent's ranks and by the senders of its frames.
/// </summary>
internal sealed class CallHistory
{
    /// <summary>Twice as far as the eager allowance lets a sender run ahead of its receiver.</summary>
    private const int Remembered = 2048;

    private readonly Dictionary<long, Witnessed> first = [];
    private readonly Dictionary<(long Operation, int Rank), Witnessed> dissent = [];
    private long forgotten;

    /// <summary>Notes a call. False if it differs from an earlier one of the same number.</summary>
    public bool Agrees(long operation, int rank, in CallSignature signature, IReadOnlyList<ulong> counts)
    {
        if (operation <= forgotten)
            return true;

        var call = new Witnessed(rank, signature, counts);
        if (first.TryAdd(operation, call))
            return true;

        Witnessed earlier = first[operation];
        if (earlier.Signature != signature)
            dissent.TryAdd((operation, rank), call);
        else if (earlier.Counts.Count < counts.Count)
            first[operation] = earlier with { Counts = counts };
        return earlier.Signature == signature;
    }

    /// <summary>Every rank of this agent has finished the collectives up to this one.</summary>
    public void Passed(long operation)
    {
        while (forgotten < operation - Remembered)
            first.Remove(++forgotten);
    }

    /// <summary>What a rank of this agent called.</summary>
    public RankCall Testify(long operation, int rank, long called) =>
        called >= operation
            && (dissent.TryGetValue((operation, rank), out Witnessed call) || first.TryGetValue(operation, out call))
            ? call.ToWire(rank, called)
            : new RankCall { Rank = (uint)rank, Called = (ulong)called };

    /// <summary>The calls that showed a mismatch.</summary>
    public IEnumerable<RankCall> Evidence(long operation) => dissent
        .Where(entry => entry.Key.Operation == operation).Select(entry => entry.Value)
        .Concat(first.TryGetValue(operation, out Witnessed call) ? [call] : [])
        .Select(each => each.ToWire(each.Rank, operation));

    private readonly record struct Witnessed(int Rank, CallSignature Signature, IReadOnlyList<ulong> Counts)
    {
        public RankCall ToWire(int rank, long called) =>
            new() { Rank = (uint)rank, Called = (ulong)called, Signature = Signature.ToWire(), Counts = { Counts } };
    }
}
