using Tutti.Collectives.Schedules;
using Tutti.Collectives.Tests.Algorithms;
using Tutti.Planning.Verification;

namespace Tutti.Collectives.Tests.Schedules;

public sealed class ProgressTests
{
    private static readonly Region Buffer = Region.Of(BufferKind.Output, 0, 10);

    [Fact]
    public void A_segment_may_be_forwarded_as_soon_as_it_arrives()
    {
        ScheduleProgress progress = Start(Receive(Buffer), Send(Buffer.Slice(2, 8)));

        progress.Advance(0, 5);

        Assert.Equal(3, progress.Limit(1));
    }

    [Fact]
    public void A_write_trails_an_earlier_read()
    {
        ScheduleProgress progress = Start(Send(Buffer), Receive(Buffer));

        progress.Advance(0, 4);

        Assert.Equal(4, progress.Limit(1));
    }

    [Fact]
    public void Reads_do_not_wait_for_each_other() => Assert.Equal(10, Start(Send(Buffer), Send(Buffer)).Limit(1));

    [Fact]
    public void A_paced_send_waits_for_all_of_the_previous_one()
    {
        ScheduleProgress progress = Start(Send(Buffer), Send(Buffer) with { Paced = true });

        progress.Advance(0, 9);
        Assert.Equal(0, progress.Limit(1));
        progress.Advance(0, 1);
        Assert.Equal(10, progress.Limit(1));
    }

    [Fact]
    public void An_empty_message_must_pass_before_the_schedule_is_complete()
    {
        ScheduleProgress progress = Start(Receive(Region.Empty));

        Assert.False(progress.IsComplete);
        progress.Advance(0, 0);
        Assert.True(progress.IsComplete);
    }

    [Trait("Speed", "Slow")]
    [Theory, MemberData(nameof(Entries.All), MemberType = typeof(Entries))]
    public void No_interleaving_of_segments_changes_a_result(string entry)
    {
        static float Input(int rank, long index) => 1f / ((rank * 97) + index + 3);

        foreach ((int seed, Scenario call) in TestScale.Pick<int[]>([6], [2, 3, 4, 5, 6, 7, 8, 9])
            .SelectMany(ranks => Scenarios.For(Entries.Find(entry), ranks, thorough: TestScale.Full)).Index())
        {
            SegmentedRun shuffled = new SegmentedRun(call, Input).FinishAtRandom(new Random(seed));

            Assert.True(shuffled.IsComplete, call.Description);
            Assert.Equal(new SegmentedRun(call, Input).FinishInOrder().Results, shuffled.Results);
        }
    }

    private static ScheduleProgress Start(params Step[] steps) => new(new Schedule(steps));

    private static Step Send(Region region) => new(StepKind.Send) { Peer = 1, Source = region };

    private static Step Receive(Region region) => new(StepKind.Receive) { Peer = 1, Target = region };
}
