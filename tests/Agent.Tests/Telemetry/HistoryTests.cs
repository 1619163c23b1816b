using Tutti.Agent.Calls;
using Tutti.Agent.Telemetry;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Tests.Telemetry;

public sealed class HistoryTests
{
    [Theory]
    [InlineData(0)]
    [InlineData(5)]
    [InlineData(RankHistory.Capacity)]
    [InlineData((3 * RankHistory.Capacity) + 1)]
    public void A_history_keeps_the_latest_in_order_as_it_grows_and_wraps(int count)
    {
        var history = new RankHistory(rank: 0);
        long[] times = [.. Enumerable.Range(0, count).Select(time => (long)time)];

        Array.ForEach(times, time => history.Add(EndedAt(time)));

        Assert.Equal(times.TakeLast(3), history.Latest(3).Select(record => record.Ended));
        Assert.Equal(times.TakeLast(RankHistory.Capacity), history.TakeNew().Select(record => record.Ended));
        history.Add(EndedAt(-1));
        Assert.Equal([-1], history.TakeNew().Select(record => record.Ended));
    }

    private static OperationRecord EndedAt(long time) => new(
        new PendingCall
        {
            Kind = CallKind.Send,
            Signature = default,
            Kernel = Kernel.For(DataType.UInt8, Runtime.Kernels.Reduction.None, wideAccumulation: false),
            Timeout = default,
        },
        time);
}
