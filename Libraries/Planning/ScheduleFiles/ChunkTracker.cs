using System.Numerics;

namespace Tutti.Planning.ScheduleFiles;

/// <summary>Follows a custom schedule's chunks hop by hop, to say in its author's terms what is wrong.</summary>
internal sealed class ChunkTracker
{
    private const int MaxProblems = 20;

    private readonly CustomSchedule schedule;
    private readonly List<Problem> problems = [];

    // For each chunk that has reached a node: a bit for each node that has contributed, and the last hop to bring it.
    private readonly Dictionary<(int Node, int Chunk), (BigInteger Contributors, int Hop)> arrived = [];

    private ChunkTracker(CustomSchedule schedule) => this.schedule = schedule;

    /// <summary>Returns the first problems of the hops or, if those are valid, of the result.</summary>
    public static List<Problem> Check(CustomSchedule schedule)
    {
        var tracker = new ChunkTracker(schedule);
        for (int hop = 0; hop < schedule.Hops.Length; hop++)
        {
            foreach (int chunk in schedule.Hops[hop].Chunks)
            {
                if (tracker.problems.Count < MaxProblems && tracker.Move(hop, chunk) is { } fault)
                    tracker.problems.Add(new Problem(schedule.Hops[hop].Line, $"Step {hop + 1} {fault}"));
            }
        }

        return tracker.problems.Count > 0 ? tracker.problems : [.. tracker.MissingResults().Take(MaxProblems)];
    }

    private static int LowestOf(BigInteger nodes) => (int)BigInteger.TrailingZeroCount(nodes);

    private BigInteger Held(int node, int chunk) =>
        arrived.TryGetValue((node, chunk), out (BigInteger Contributors, int Hop) known) ? known.Contributors
        : schedule.Collective.Reduces || schedule.OwnerOf(chunk) == node ? BigInteger.One << node
        : BigInteger.Zero;

    private string? Move(int index, int chunk)
    {
        Hop hop = schedule.Hops[index];
        BigInteger sent = Held(hop.From, chunk), own = Held(hop.To, chunk);
        string? fault = sent.IsZero ? $"waits for ever: {Node(hop.From)} {DescribeMissing(index, chunk)}"
            : !schedule.Collective.Reduces && !own.IsZero
                ? $"brings {Chunk(chunk)} to {Node(hop.To)}, which has it {Since(hop.To, chunk)}. Remove it here."
            : hop.Reduces && !(sent & own).IsZero
                ? $"counts the contribution of {Node(LowestOf(sent & own))} to {Chunk(chunk)} twice: " +
                    $"{Node(hop.To)} has it {Since(hop.To, chunk)}. To replace a chunk, write '->'."
            : null;

        // A faulty hop counts as done, so that the hops which build on it are not blamed too.
        arrived[(hop.To, chunk)] = (sent.IsZero ? BigInteger.One : hop.Reduces ? sent | own : sent, index);
        return fault;
    }

    private string DescribeMissing(int index, int chunk)
    {
        for (int later = index + 1; later < schedule.Hops.Length; later++)
        {
            if (schedule.Hops[later].To == schedule.Hops[index].From && schedule.Hops[later].Chunks.Contains(chunk))
            {
                return $"is to send {Chunk(chunk)}, which reaches it only in step {later + 1}. " +
                    "That is a deadlock: put each step after those that it needs.";
            }
        }

        return $"is to send {Chunk(chunk)}, which no step brings there.";
    }

    private IEnumerable<Problem> MissingResults()
    {
        int nodes = schedule.Nodes.Length;
        BigInteger everyone = (BigInteger.One << nodes) - 1;
        for (int chunk = 0; chunk < schedule.Blocks * schedule.Chunks; chunk++)
        {
            IEnumerable<int> receivers = schedule.Collective switch
            {
                Collective.AllToAll => [schedule.DestinationOf(chunk)],
                Collective.ReduceScatter => [schedule.OwnerOf(chunk)],
                _ => Enumerable.Range(0, nodes),
            };
            foreach (int node in receivers)
            {
                BigInteger held = Held(node, chunk);
                if (held.IsZero)
                    yield return new(schedule.NodesLine, $"No step brings {Chunk(chunk)} to {Node(node)}. Add one.");
                else if (schedule.Collective.Reduces && held != everyone)
                    yield return Incomplete(node, chunk, LowestOf(everyone ^ held));
            }
        }
    }

    private Problem Incomplete(int node, int chunk, int missing)
    {
        int? last = LastHop(node, chunk);
        return new Problem(
            last is null ? schedule.NodesLine : schedule.Hops[last.Value].Line,
            $"At {Node(node)}, {Chunk(chunk)} ends without the contribution of {Node(missing)}. " +
            (last is null ? "No step brings it anything." : $"Step {last + 1} is the last to bring it anything."));
    }

    private int? LastHop(int node, int chunk) =>
        arrived.TryGetValue((node, chunk), out (BigInteger Contributors, int Hop) known) ? known.Hop : null;

    private string Since(int node, int chunk) =>
        LastHop(node, chunk) is { } hop ? $"since step {hop + 1}" : "from the start";

    private string Node(int node) => Names.Quote(schedule.Nodes[node]);

    private string Chunk(int chunk) => "chunk " + Names.Quote(
        schedule.BlockName(chunk, schedule.Nodes) + (schedule.Chunks > 1 ? $"/{chunk % schedule.Chunks}" : ""));
}
