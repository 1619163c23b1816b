using Tutti.Collectives.Protocols;

namespace Tutti.Collectives.Tests.Protocols.Tolerance;

/// <summary>Runs a protocol in which some ranks die, with messages and news of deaths arriving in any order.</summary>
/// <remarks>A value counts each rank's input in four bits of its own.</remarks>
internal sealed class CrashRun
{
    private const int Death = -1, Timer = -2;

    private readonly List<(int To, Message<long> Message)> inFlight = [];
    private readonly Dictionary<int, int> points;
    private readonly Random random;
    private readonly int[] knownDead;
    private readonly int[] sent;

    /// <param name="ranks">Each rank's protocol.</param>
    /// <param name="points">
    /// How many sends each victim gets to make. If it has fewer to make, it dies when all is quiet.
    /// </param>
    /// <param name="random">Orders the events.</param>
    public CrashRun(Protocol<long>[] ranks, Dictionary<int, int> points, Random random)
    {
        (Ranks, this.points, this.random) = (ranks, points, random);
        (knownDead, sent) = (new int[ranks.Length], new int[ranks.Length]);
        for (int rank = 0; rank < ranks.Length; rank++)
            OfferSlots(rank);
        Settle();
        Outlived = [.. points.Keys.Where(victim => !IsDead(victim))];
        Array.ForEach(Outlived, Kill);
        Settle();
    }

    public Protocol<long>[] Ranks { get; }

    /// <summary>The victims that had made all their sends.</summary>
    public int[] Outlived { get; }

    public int Messages => sent.Sum();

    public IEnumerable<int> Survivors => Enumerable.Range(0, Ranks.Length).Where(rank => !IsDead(rank));

    private int Dead { get; set; }

    public static long InputOf(int rank) => 1L << (4 * rank);

    public static long Add(long left, long right) => left + right;

    /// <summary>Every set of up to so many victims, with every number of sends that each can get to make.</summary>
    public static IEnumerable<CrashRun> All(int ranks, int max, Func<int, Protocol<long>> create, int firstVictim = 0)
    {
        var random = new Random(ranks);
        return Extend([], firstVictim);

        IEnumerable<CrashRun> Extend(Dictionary<int, int> points, int from)
        {
            yield return new CrashRun([.. Enumerable.Range(0, ranks).Select(create)], points, random);
            for (int victim = from; victim < ranks && points.Count < max; victim++)
            {
                bool isReached = true;
                for (int point = 0; isReached; point++)
                {
                    isReached = false;
                    foreach (CrashRun run in Extend(new(points) { [victim] = point }, victim + 1))
                    {
                        isReached |= !run.Outlived.Contains(victim);
                        yield return run;
                    }
                }
            }
        }
    }

    /// <summary>Whether a value has each survivor's input once, and each other input at most once.</summary>
    public bool IsRight(long value) => Enumerable.Range(0, Ranks.Length)
        .All(rank => ((value >> (4 * rank)) & 15) is var count && (count == 1 || (count == 0 && IsDead(rank))));

    public override string ToString() => $"{Ranks.Length} ranks, [victim, sends] {string.Join(' ', points)}";

    private bool IsDead(int rank) => (Dead & (1 << rank)) != 0;

    private void Settle()
    {
        while (inFlight.Count > 0)
        {
            int index = random.Next(inFlight.Count);
            (int to, Message<long> message) = inFlight[index];
            inFlight[index] = inFlight[^1];
            inFlight.RemoveAt(inFlight.Count - 1);
            if (IsDead(to) || (knownDead[to] & (1 << message.Peer)) != 0)
                continue;

            knownDead[to] |= message.Header.Kind == Death ? 1 << message.Peer : 0;
            if (message.Header.Kind == Death)
                Ranks[to].PeerDied(message.Peer);
            else if (message.Header.Kind == Timer)
                Ranks[to].OnTimer();
            else
                Ranks[to].Receive(message);
            OfferSlots(to);
        }
    }

    private void OfferSlots(int rank)
    {
        while (Ranks[rank].TrySend(out Message<long> message))
        {
            if (sent[rank] == points.GetValueOrDefault(rank, -1))
            {
                Kill(rank);
                return;
            }

            sent[rank]++;
            inFlight.Add((message.Peer, message with { Peer = rank }));
        }

        if (Ranks[rank].TakeTimer() is not null)
            inFlight.Add((rank, new(rank, new(Timer), 0)));
        if (points.GetValueOrDefault(rank, -1) == 0)
            Kill(rank);
    }

    private void Kill(int victim)
    {
        Dead |= 1 << victim;
        for (int rank = 0; rank < Ranks.Length; rank++)
            inFlight.Add((rank, new(victim, new(Death), 0)));
    }
}
