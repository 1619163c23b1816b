using System.Runtime.InteropServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Agent.Operations.Scheduled;

/// <summary>Carries one rank's <see cref="CountExchange"/>. Each round runs as a tiny schedule of the same call.</summary>
internal sealed class CountExchangeRounds
{
    /// <summary>The messages of round r have this number plus r, which no schedule reaches.</summary>
    public const int FirstMessage = 1 << 30;

    private static readonly Kernel Numbers = Kernel.For(DataType.Int64, Reduction.None, wideAccumulation: false);
    private static readonly Region Told = Region.Of(BufferKind.Input, 0, RangeSummary.Fields);
    private static readonly Region Awaited = Region.Of(BufferKind.Output, 0, RangeSummary.Fields);

    private readonly Communicator communicator;
    private readonly LocalRank rank;
    private readonly ScheduleRequest request;
    private readonly IEnumerator<ExchangeRound> rounds;

    // What is told, and then what is heard.
    private readonly RangeSummary[] notes = GC.AllocateArray<RangeSummary>(2, pinned: true);
    private bool awaitsTally;

    public CountExchangeRounds(Communicator communicator, LocalRank rank, ScheduleRequest request, Revision revision)
    {
        (this.communicator, this.rank, this.request, Revision) = (communicator, rank, request, revision);
        CountExchange = request.BeginCountExchange()!;
        rounds = CountExchange.Rounds().GetEnumerator();
    }

    public CountExchange CountExchange { get; }

    public Revision Revision { get; }

    /// <summary>All that the other ranks have said. With the rank's own call, it settles the schedule.</summary>
    public List<RangeSummary> Heard { get; } = [];

    /// <summary>Null once the briefing is over.</summary>
    public ScheduleRun? NextRound(PendingCall operation)
    {
        if (awaitsTally)
            Heard.Add(CountExchange.Received = notes[1]);
        if (!rounds.MoveNext())
            return null;

        ExchangeRound round = rounds.Current;
        (notes[0], awaitsTally) = (round.Sent, round.From is not null);
        List<Step> steps = [];
        if (round.To is { } to)
            steps.Add(new(StepKind.Send) { Peer = request.Order[to], Source = Told });
        if (round.From is { } from)
            steps.Add(new(StepKind.Receive) { Peer = request.Order[from], Target = Awaited });

        var execution = new ScheduleRun(communicator, rank, new Schedule(steps), request.Choice)
        {
            Rounds = this,
            FirstMessage = FirstMessage + round.Number,
        };
        execution.Begin(operation, Revision, new CallBuffers(Numbers, Note(0), Note(1)), default);
        return execution;
    }

    /// <summary>The error if the root has found that counts differ.</summary>
    public Error? Mismatch(PendingCall operation)
    {
        if (CountExchange.Mismatch is not { } mismatch)
            return null;
        return communicator.Roster.RootMismatch(
            operation.Number, operation.Signature, [.. mismatch.Suspects.Select(place => request.Order[place])],
            mismatch.Actual / request.ElementBytes, mismatch.Expected / request.ElementBytes);
    }

    private RawSpan Note(int index) =>
        new(Marshal.UnsafeAddrOfPinnedArrayElement(notes, index), RangeSummary.Fields * sizeof(long));
}
