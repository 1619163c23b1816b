using System.Runtime.InteropServices;
using Tutti.Agent.Communicators;
using Tutti.Agent.Control;
using Tutti.Agent.Matching;
using Tutti.Agent.Operators;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;
using Tutti.V1;
using Answer = System.Action<Tutti.V1.SessionResponse>;

namespace Tutti.Agent.Sessions;

/// <summary>The life cycle of a session's communicators, which it knows by numbers of the program's choosing.</summary>
internal sealed class Seats(string tenant, Lobby lobby, OperatorTable operators, Action<Notice> notify)
{
    public const int Most = 4096;

    private const long NoColor = -1;

    private readonly Lock gate = new();
    private readonly Dictionary<uint, Seat> open = [];

    // Closed by the program, but their calls may still be running.
    private readonly HashSet<Seat> closing = [];

    public uint[] Numbers
    {
        get
        {
            lock (gate)
                return [.. open.Keys];
        }
    }

    /// <summary>A seat that knows its rank and size.</summary>
    public Seat Find(uint number) => Any(number) is { Terms: not null } seat
        ? seat
        : throw RefusalException.Usage(
            $"Communicator {number} comes from a split that has not ended. Await the split first.");

    public void Join(uint number, Join join, Answer answer)
    {
        Terms terms = Terms.Of(join) with { Tenant = tenant };
        Add(number, answer).Join(terms);
    }

    public void Abort(uint number, string reason) => Any(number).Abort(reason);

    public void Close(uint number, Answer answer)
    {
        Seat seat;
        lock (gate)
        {
            closing.Add(seat = Any(number));
            open.Remove(number);
        }

        seat.Use(communicator => communicator.Close(seat.Rank, Closed), Closed);

        void Closed(SessionResponse response)
        {
            lock (gate)
                closing.Remove(seat);
            answer(response);
        }
    }

    public void LoseAll()
    {
        Seat[] all;
        lock (gate)
            all = [.. open.Values, .. closing];
        foreach (Seat seat in all)
            seat.Lose();
    }

    /// <summary>The ranks allgather their colors and keys, and each color then meets by a name of its own.</summary>
    public void Split(uint number, Split split, Answer answer)
    {
        Seat parent = Find(number);
        Terms terms = parent.Terms!;
        Seat child = Add(split.NewCommunicator, answer);
        var table = new HeapBlock(terms.Size * (long)Marshal.SizeOf<Wish>());
        var own = new Wish(split.HasColor ? split.Color : NoColor, split.Key);
        Wishes(table)[terms.Rank] = own;
        var gather = new Operation
        {
            Kind = OperationKind.Collective,
            Kernel = Kernel.For(DataType.Int64, Reduction.None, wideAccumulation: false),
            Signature = new CallSignature(
                Collective.AllGather, DataType.Int64, Reduction.None, 0, 2, CallSignature.Split),
            Shape = new CallShape(Collective.AllGather, terms.Size, 2),
            Timeout = terms.CallTimeout,
            Input = table.Bytes.Slice(terms.Rank * (long)Marshal.SizeOf<Wish>(), Marshal.SizeOf<Wish>()),
            Output = table.Bytes,
        };
        gather.Answer = response =>
        {
            Wish[] wishes = Wishes(table).ToArray();
            table.Release();
            int[] members = [.. Enumerable.Range(0, terms.Size)
                .Where(rank => wishes[rank].Color == own.Color)
                .OrderBy(rank => wishes[rank].Key)];
            if (response.Error is not null || !split.HasColor)
            {
                child.Decline(response.Error is null ? new SessionResponse { Done = new Done() } : response);
                return;
            }

            string how = $"split-{gather.Number}-color-{own.Color}";
            int rank = Array.IndexOf(members, terms.Rank);
            Derive(parent, child, generation => parent.Terms!.Derive(generation, how, rank, members.Length));
        };
        parent.Submit(gather);
    }

    public void Shrink(uint number, Shrink shrink, Answer answer)
    {
        Seat parent = Find(number);
        int[] excluded =
            [.. shrink.Excluded.Select(rank => parent.Reader!.RankNumber(rank, "rank to exclude")).Distinct().Order()];
        if (excluded.Contains(parent.Rank))
            throw RefusalException.Argument(
                $"Rank {parent.Rank} excludes itself. Only the ranks that stay call shrink.");

        Seat child = Add(shrink.NewCommunicator, answer);
        (int rank, int size) =
            (parent.Rank - excluded.Count(gone => gone < parent.Rank), parent.Terms!.Size - excluded.Length);
        child.Expect(parent.Terms with { Rank = rank, Size = size });
        if (shrink.Abort)
            parent.Abort("it is being shrunk");

        // The list is part of the name, so ranks that disagree on it never meet. A shrink can fail on some ranks only,
        // so their counts of attempts may differ: they always meet by the name of the first attempt.
        string list = string.Join(',', excluded);
        int repeat = parent.Shrinks[list] = parent.Shrinks.GetValueOrDefault(list) + 1;
        Terms Attempt(ulong generation, int count) =>
            parent.Terms.Derive(generation, $"shrink-{count}-without-{list}", rank, size);
        Derive(
            parent, child, generation => Attempt(generation, repeat) with { Rendezvous = Attempt(generation, 1).Name });
    }

    public void Grow(uint number, Grow grow, Answer answer)
    {
        Terms old = Find(number).Terms!;
        if (grow.Name == old.Name || grow.Size < old.Size)
            throw RefusalException.Argument(
                $"To grow '{old.Name}', pass another name and a size of at least {old.Size}.");
        var terms = Terms.Of(grow.Name, (uint)old.Rank, grow.Size, old);
        Add(grow.NewCommunicator, answer).Join(terms);
    }

    private static Span<Wish> Wishes(Block table) => MemoryMarshal.Cast<byte, Wish>(table.Bytes.Span);

    private static void Derive(Seat parent, Seat child, Func<ulong, Terms> termsForGeneration) =>
        parent.Use(communicator => child.Join(termsForGeneration(communicator.Roster.Generation)), child.Decline);

    private Seat Any(uint number)
    {
        lock (gate)
        {
            return open.GetValueOrDefault(number) ?? throw RefusalException.Usage(
                $"This session has no communicator number {number}: it was closed, or never joined. Join one first.");
        }
    }

    private Seat Add(uint number, Answer answer)
    {
        lock (gate)
        {
            if (open.ContainsKey(number))
                throw RefusalException.Usage(
                    $"Communicator number {number} is in use in this session. Close it, or pick another number.");
            if (open.Count >= Most)
                throw RefusalException.Exhausted(
                    $"This session holds {Most} communicators, which is the most. Close some.");

            Seat? seat = null;
            return open[number] = seat = new Seat(
                lobby, operators, Joined,
                failure => notify(new Notice { Communicator = number, Error = failure.Error }));

            void Joined(SessionResponse response)
            {
                lock (gate)
                {
                    if (response.Joined is null && open.GetValueOrDefault(number) == seat)
                        open.Remove(number);
                }

                answer(response);
            }
        }
    }

    private readonly record struct Wish(long Color, long Key);
}
