using System.Runtime.InteropServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Operations.Scheduled;

/// <summary>Turns each round of one rank's <see cref="CountExchange"/> into a tiny schedule.</summary>
internal sealed class CountExchangeRounds
{
    /// <summary>The messages of round r have this number plus r, which no schedule reaches.</summary>
    public const int FirstMessage = 1 << 30;

    private static readonly Kernel Numbers = Kernel.For(DataType.Int64, Reduction.None, wideAccumulation: false);
    private static readonly Region Source = Region.Of(BufferKind.Input, 0, RangeSummary.Fields);
    private static readonly Region Target = Region.Of(BufferKind.Output, 0, RangeSummary.Fields);

    private readonly ScheduleRequest request;
    private readonly IEnumerator<ExchangeRound> rounds;

    // The summary to send, and then room for the one to receive.
    private readonly RangeSummary[] summaries = GC.AllocateArray<RangeSummary>(2, pinned: true);
    private bool isReceiving;

    public CountExchangeRounds(ScheduleRequest request)
    {
        (this.request, Exchange) = (request, request.BeginCountExchange()!);
        rounds = Exchange.Rounds().GetEnumerator();
    }

    public CountExchange Exchange { get; }

    public CallBuffers Buffers => new(Numbers, BytesOf(0), BytesOf(1));

    /// <summary>All that the other ranks have sent. With the rank's own call, it determines the schedule.</summary>
    public List<RangeSummary> Received { get; } = [];

    /// <summary>Returns null after the last round.</summary>
    public ScheduleRun? Next(Executor executor)
    {
        if (isReceiving)
            Received.Add(Exchange.Received = summaries[1]);
        if (!rounds.MoveNext())
            return null;

        ExchangeRound round = rounds.Current;
        (summaries[0], isReceiving) = (round.Sent, round.From is not null);
        List<Step> steps = [];
        if (round.To is { } to)
            steps.Add(new(StepKind.Send) { Peer = request.Order[to], Source = Source });
        if (round.From is { } from)
            steps.Add(new(StepKind.Receive) { Peer = request.Order[from], Target = Target });
        return new ScheduleRun(executor, new Schedule(steps), request.Choice, FirstMessage + round.Number);
    }

    /// <summary>The error, if the root has found that counts differ.</summary>
    public Error? Mismatch(Roster roster, PendingCall call) => Exchange.Mismatch is not { } mismatch
        ? null
        : roster.RootMismatch(
            call.Number, call.Signature, [.. mismatch.Suspects.Select(position => request.Order[position])],
            mismatch.Actual / request.ElementBytes, mismatch.Expected / request.ElementBytes);

    private RawSpan BytesOf(int index) =>
        new(Marshal.UnsafeAddrOfPinnedArrayElement(summaries, index), RangeSummary.Fields * sizeof(long));
}
