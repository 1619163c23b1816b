using Tutti.Agent.Calls;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Planning.ScheduleFiles;

namespace Tutti.Agent.Tests.Simulation;

public sealed class LinkOrderTests
{
    [Theory]
    [InlineData(1), InlineData(2), InlineData(3)]
    public void Agents_send_a_schedules_messages_on_each_link_one_after_another(int seed)
    {
        // Left to itself, a would interleave the segments of its first three messages, which are all ready at once.
        CustomSchedule schedule = ScheduleFile.ParseAndProve("""
            name: in-order
            collective: allgather
            nodes: [a, b, c]
            chunks: 3
            steps:
              - a -> b: a/2
              - a -> b: a/0
              - a -> b: a/1
              - c -> b: c
              - b -> c: b a
              - b -> a: c
              - b -> a: b
            """u8);
        var choice = new AlgorithmChoice(schedule.AsAlgorithm()) { SegmentBytes = 8192 };
        var revision = new Revision(
            new Plan(2, RankLayout.Flat(3), [new PlanRow(choice, CallClass.General, long.MaxValue, "")]),
            V1.Transport.Grpc);
        using var cluster = new SimulatedCluster(new SimulatedClock(seed), [0, 1, 2]);
        List<(int From, int To, int Message)> segments = [];
        cluster.OnFrame = frame =>
            segments.AddRange(frame.PayloadLength > 0 ? [(frame.From, frame.To, frame.Message)] : []);
        Array.ForEach(cluster.Nodes, node => node.Do(communicator => communicator.Prepare(revision)));
        Array.ForEach(cluster.Nodes, node => node.Do(communicator => communicator.Cut(revision.Number)));

        foreach (SimulatedProgram program in cluster.Programs)
        {
            program.Script.Enqueue(new CollectiveSpec(seed, V1.DataType.Int32, Collective.AllGather, Ranks: 3, 60_000));
            program.Run();
        }

        cluster.Finish();
        cluster.CheckResults();
        Assert.Empty(cluster.Errors);
        Assert.Equal([0, 1, 2], segments.Where(each => each.From == 0).Select(each => each.Message).Distinct());
        Assert.All(segments.GroupBy(each => (each.From, each.To)), link => Assert.Equal(link.Order(), link));
    }
}
