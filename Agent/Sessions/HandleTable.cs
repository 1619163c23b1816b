using System.Runtime.InteropServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Communicators;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;
using Answer = System.Action<Tutti.V1.SessionResponse>;

namespace Tutti.Agent.Sessions;

/// <summary>Makes and closes a session's communicators, which the program names by numbers of its choosing.</summary>
internal sealed class HandleTable(string tenant, PendingJoins joins, OperatorTable operators, Action<Notice> notify)
{
    public const int MaxCount = 4096;

    private const long NoColor = -1;

    private readonly Lock gate = new();
    private readonly Dictionary<uint, RankHandle> open = [];

    // The program has closed these handles, but their calls may still be running.
    private readonly HashSet<RankHandle> closing = [];

    public uint[] Numbers
    {
        get
        {
            lock (gate)
                return [.. open.Keys];
        }
    }

    /// <summary>Returns a handle whose rank and size are known.</summary>
    public RankHandle Find(uint number) => Any(number) is { Parameters: not null } handle
        ? handle
        : throw RefusalException.Usage(
            $"Communicator {number} comes from a split or shrink that has not ended. Await that first.");

    public void Join(uint number, Join join, Answer answer)
    {
        JoinParameters parameters = JoinParameters.Of(join) with { Tenant = tenant };
        Add(number, answer).Join(parameters);
    }

    public void Abort(uint number, string reason) => Any(number).Abort(reason);

    public void Close(uint number, Answer answer)
    {
        RankHandle handle;
        lock (gate)
        {
            closing.Add(handle = Any(number));
            open.Remove(number);
        }

        handle.Close(Closed);

        void Closed(SessionResponse response)
        {
            lock (gate)
                closing.Remove(handle);
            answer(response);
        }
    }

    public void LoseAll()
    {
        RankHandle[] all;
        lock (gate)
            all = [.. open.Values, .. closing];
        foreach (RankHandle handle in all)
            handle.Lose();
    }

    /// <summary>The ranks allgather their colors and keys, and each color then meets by a name of its own.</summary>
    public void Split(uint number, Split split, Answer answer)
    {
        RankHandle parent = Find(number);
        JoinParameters parameters = parent.Parameters!;
        RankHandle child = Add(split.NewCommunicator, answer);
        var table = new HeapBlock(parameters.Size * (long)Marshal.SizeOf<SplitKey>());
        var own = new SplitKey(split.HasColor ? split.Color : NoColor, split.Key);
        KeysOf(table)[parameters.Rank] = own;
        var gather = new PendingCall
        {
            Kind = CallKind.Collective,
            Kernel = Kernel.For(DataType.Int64, Reduction.None, wideAccumulation: false),
            Signature = new CallSignature(
                Collective.AllGather, DataType.Int64, Reduction.None, 0, 2, CallDigest.Split),
            Shape = new CallShape(Collective.AllGather, parameters.Size, 2),
            Timeout = parameters.CallTimeout,
            Input = table.Bytes.Slice(parameters.Rank * (long)Marshal.SizeOf<SplitKey>(), Marshal.SizeOf<SplitKey>()),
            Output = table.Bytes,
        };
        gather.Answer = response =>
        {
            SplitKey[] keys = KeysOf(table).ToArray();
            table.Release();
            int[] members = [.. Enumerable.Range(0, parameters.Size)
                .Where(rank => keys[rank].Color == own.Color)
                .OrderBy(rank => keys[rank].Key)];
            if (response.Error is not null || !split.HasColor)
            {
                child.Decline(response.Error is null ? new SessionResponse { Done = new Done() } : response);
                return;
            }

            string how = $"split-{gather.Number}-color-{own.Color}";
            int rank = Array.IndexOf(members, parameters.Rank);
            parent.Use(
                old => child.Join(parent.Parameters!.Derive(old.Roster.Generation, how, rank, members.Length)),
                child.Decline);
        };
        parent.Submit(gather);
    }

    public void Shrink(uint number, Shrink shrink, Answer answer)
    {
        RankHandle parent = Find(number);
        int[] excluded =
            [.. shrink.Excluded.Select(rank => parent.Reader!.RankNumber(rank, "rank to exclude")).Distinct().Order()];
        if (excluded.Contains(parent.Rank))
            throw RefusalException.Argument(
                $"Rank {parent.Rank} excludes itself. Only the ranks that stay call shrink.");

        RankHandle child = Add(shrink.NewCommunicator, answer);
        (int rank, int size) =
            (parent.Rank - excluded.Count(gone => gone < parent.Rank), parent.Parameters!.Size - excluded.Length);
        child.Expect(parent.Parameters with { Rank = rank, Size = size });
        if (shrink.Abort)
            parent.Abort("it is being shrunk");

        // The list is part of the name, so ranks that disagree on it never meet. A shrink can fail on some ranks only,
        // so their counts of attempts may differ: they always meet by the name of the first attempt.
        string list = string.Join(',', excluded);
        int repeat = parent.Shrinks[list] = parent.Shrinks.GetValueOrDefault(list) + 1;
        Shrink(parent, child, old =>
        {
            JoinParameters Attempt(int count) =>
                parent.Parameters.Derive(old.Roster.Generation, $"shrink-{count}-without-{list}", rank, size);
            var terms = new ShrinkTerms
            {
                Generation = old.Roster.Generation,
                Excluded = { excluded.Select(gone => (uint)gone) },
            };
            return Attempt(repeat) with { Rendezvous = Attempt(1).Name, Shrink = terms };
        });
    }

    /// <summary>The ranks meet by their old numbers, and the server chooses whom to leave out.</summary>
    public void ShrinkToSurvivors(uint number, ShrinkToSurvivors shrink, Answer answer)
    {
        RankHandle parent = Find(number);
        RankHandle child = Add(shrink.NewCommunicator, answer);
        if (shrink.Abort)
            parent.Abort("it is being shrunk");

        Shrink(parent, child, old =>
        {
            Roster roster = old.Roster;
            IEnumerable<Culprit> lost = old.Failure is { Code: ErrorCode.AgentLost } error ? error.Culprits : [];
            var terms = new ShrinkTerms
            {
                Generation = roster.Generation,
                ToSurvivors = true,
                BlamedAgents = { lost.Select(culprit => (uint)roster.AgentOf((int)culprit.Rank)).Distinct() },
            };
            JoinParameters parameters =
                parent.Parameters!.Derive(roster.Generation, "survivors", parent.Rank, roster.Size);
            return parameters with { Rendezvous = parameters.Name, Shrink = terms };
        });
    }

    public void Grow(uint number, Grow grow, Answer answer)
    {
        JoinParameters old = Find(number).Parameters!;
        if (grow.Name == old.Name || grow.Size < old.Size)
            throw RefusalException.Argument(
                $"To grow '{old.Name}', pass another name and a size of at least {old.Size}.");
        var parameters = JoinParameters.Of(grow.Name, (uint)old.Rank, grow.Size, old);
        Add(grow.NewCommunicator, answer).Join(parameters);
    }

    private static Span<SplitKey> KeysOf(Block table) => MemoryMarshal.Cast<byte, SplitKey>(table.Bytes.Span);

    private static void Shrink(RankHandle parent, RankHandle child, Func<Communicator, JoinParameters> parameters) =>
        parent.Use(old => child.Shrink(old.Roster, parent.Rank, parameters(old)), child.Decline);

    private RankHandle Any(uint number)
    {
        lock (gate)
        {
            return open.GetValueOrDefault(number) ?? throw RefusalException.Usage(
                $"This session has no communicator number {number}: it was closed, or never joined. Join one first.");
        }
    }

    private RankHandle Add(uint number, Answer answer)
    {
        lock (gate)
        {
            if (open.ContainsKey(number))
                throw RefusalException.Usage(
                    $"Communicator number {number} is in use in this session. Close it, or pick another number.");
            if (open.Count >= MaxCount)
                throw RefusalException.Exhausted(
                    $"This session holds {MaxCount} communicators, which is the most. Close some.");

            RankHandle? handle = null;
            return open[number] = handle = new RankHandle(
                joins, operators, Joined,
                failure => notify(new Notice { Communicator = number, Error = failure.Error }));

            void Joined(SessionResponse response)
            {
                lock (gate)
                {
                    if (response.Joined is null && open.GetValueOrDefault(number) == handle)
                        open.Remove(number);
                }

                answer(response);
            }
        }
    }

    private readonly record struct SplitKey(long Color, long Key);
}
