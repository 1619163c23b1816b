using Tutti.Agent.Calls;

namespace Tutti.Agent.Communicators;

/// <summary>The signatures of recent collectives, as local ranks called them and as frames showed them.</summary>
internal sealed class CallHistory
{
    /// <summary>Twice as far as eager credits let a sender run ahead of its receiver.</summary>
    private const int KeptCalls = 2048;

    private readonly Dictionary<long, SeenCall> first = [];
    private readonly Dictionary<(long Operation, int Rank), SeenCall> differing = [];
    private long forgotten;

    /// <summary>Records a call. Returns false if it differs from an earlier call of the same number.</summary>
    public bool Add(long operation, int rank, in CallSignature signature, IReadOnlyList<ulong> counts)
    {
        var call = new SeenCall(rank, signature, counts);
        if (operation <= forgotten || first.TryAdd(operation, call))
            return true;

        SeenCall earlier = first[operation];
        if (earlier.Signature != signature)
            differing.TryAdd((operation, rank), call);
        else if (earlier.Counts.Count < counts.Count)
            first[operation] = earlier with { Counts = counts };
        return earlier.Signature == signature;
    }

    /// <summary>Forgets old calls, given the last collective that all local ranks have finished.</summary>
    public void Trim(long finished)
    {
        while (forgotten < finished - KeptCalls)
            first.Remove(++forgotten);
    }

    /// <summary>What a local rank called as a collective, given how many collectives it has called.</summary>
    public RankCall Describe(long operation, int rank, long called) =>
        called >= operation
            && (differing.TryGetValue((operation, rank), out SeenCall call) || first.TryGetValue(operation, out call))
            ? call.ToWire(rank, called)
            : new RankCall { Rank = (uint)rank, Called = (ulong)called };

    /// <summary>The first call of a number, and those that differed from it.</summary>
    public IEnumerable<RankCall> Witnesses(long operation) => differing
        .Where(entry => entry.Key.Operation == operation).Select(entry => entry.Value)
        .Concat(first.TryGetValue(operation, out SeenCall call) ? [call] : [])
        .Select(each => each.ToWire(each.Rank, operation));

    private readonly record struct SeenCall(int Rank, CallSignature Signature, IReadOnlyList<ulong> Counts)
    {
        public RankCall ToWire(int rank, long called) =>
            new() { Rank = (uint)rank, Called = (ulong)called, Signature = Signature.ToWire(), Counts = { Counts } };
    }
}
