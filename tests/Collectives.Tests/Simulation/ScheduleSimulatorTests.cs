using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Collectives.Text;
using Tutti.Planning;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;
using Tutti.Simulation;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Simulation;

public class ScheduleSimulatorTests
{
    private const long Bytes = 16 * 3 * 5 * 7 * 64;

    [Theory]
    [InlineData("allreduce", "ring", 5, 8, 1.6, 0.8)]
    [InlineData("allreduce", "recursive-doubling", 8, 3, 3, 3)]
    [InlineData("allreduce", "halving-doubling", 8, 6, 1.75, 0.875)]
    [InlineData("reduce", "binomial-tree", 8, 3, 3, 3)]
    [InlineData("reduce", "linear", 5, 4, 4, 4)]
    [InlineData("reduce-scatter", "ring", 4, 3, 0.75, 0.75)]
    public void One_port_times_are_the_textbook_formulas(
        string collective, string algorithm, int ranks, int alphas, double betas, double gammas)
    {
        SimulatedCall call =
            Call(Names.ParseCollective(collective), algorithm, ranks);

        double formula = (alphas * 1000) + (betas * Bytes * 3) + (gammas * Bytes);
        Assert.Equal(formula, call.Time(new OnePortModel(ranks, 1000, 3, 1)), 3);
        Assert.Equal(alphas, call.Rounds);
    }

    [Theory]
    [InlineData(1, 0)]
    [InlineData(5, 3)]
    [InlineData(16, 4)]
    public void A_binomial_broadcast_takes_log_rounds_and_one_message_a_rank(int ranks, int rounds)
    {
        SimulatedCall call = Call(Collective.Broadcast, "binomial-tree", ranks);

        Assert.Equal((rounds, ranks - 1, (ranks - 1) * Bytes), (call.Rounds, call.Messages, call.Bytes));
    }

    [Fact]
    public void Segments_pipeline_down_a_chain() => Assert.Equal(
        (6 - 2 + 16) * (10 + (Bytes / 16)),
        Call(Collective.Broadcast, "chain", 6).Time(new OnePortModel(6, 10, 1, 0), segmentBytes: Bytes / 16));

    [Theory]
    [InlineData(1, 0)]
    [InlineData(4, 0)]
    [InlineData(4, 0.001)]
    public void LogP_charges_a_hop_and_the_pace_of_the_root(double gap, double gamma)
    {
        var model = new LogPModel(7, latency: 6, overhead: 2, gap, gamma);
        double hop = 2 + 6 + 2 + (Bytes * gamma), pace = Math.Max(2 + (Bytes * gamma), gap);

        Assert.Equal(6 * hop, Call(Collective.Reduce, "chain", 7).Time(model), 6);
        Assert.Equal(hop + (5 * pace), Call(Collective.Reduce, "linear", 7).Time(model), 6);
    }

    [Fact]
    public void A_message_streams_at_the_rate_of_its_slowest_link() =>
        Assert.Equal((Bytes / 25e6) + 75e-6, Call(Collective.Broadcast, "linear", 2).Time(TwoRackLinks(2)), 9);

    [Fact]
    public void Flows_share_the_link_between_racks_in_each_direction() => Assert.InRange(
        Call(Collective.AllToAll, "direct", 8).Time(TwoRackLinks(8), 1024) / (16 * (Bytes / 8) / 25e6), 1, 1.02);

    [Fact]
    public void The_least_advanced_message_to_a_peer_goes_first()
    {
        static Step Send(int to, long start, long count) =>
            new(StepKind.Send) { Peer = to, Source = Region.Of(BufferKind.Output, start, count) };
        static Step Receive(int from, long start, long count) =>
            new(StepKind.Receive) { Peer = from, Target = Region.Of(BufferKind.Output, start, count) };
        Schedule[] schedules =
        [
            new([Send(1, 0, 10), Send(1, 10, 1)]),
            new([Receive(0, 0, 10), Receive(0, 10, 1), Send(2, 10, 1)]),
            new([Receive(1, 10, 1)]),
        ];

        // Behind the long message, the short one would be relayed at time 12.
        Assert.Equal(11, ScheduleSimulator.Time(schedules, new OnePortModel(3, 0, 1, 0), segmentCount: 1));
    }

    [Fact]
    public void Schedules_that_do_not_fit_together_are_an_error()
    {
        Schedule waiting = new([new Step(StepKind.Receive) { Peer = 1, Target = Region.Of(BufferKind.Output, 0, 1) }]);

        Assert.Throws<InvalidOperationException>(
            () => ScheduleSimulator.Time([waiting, new([])], new OnePortModel(2, 1, 0, 0)));
    }

    [Fact]
    public void Every_algorithm_finishes_with_uneven_blocks_and_segments()
    {
        RankLayout layout = RankOrdering.Of(RankNetwork.OnHostsOf(TwoRacks, 7));
        Assert.All(Catalogue.All.Where(algorithm => algorithm.Refusal(layout) is null), algorithm =>
        {
            CallShape shape = algorithm.Collective.IsIrregular
                ? SimulatedCall.UnevenShape(algorithm.Collective, [5, 0, 300, 1, 0, 77, 64], root: 3)
                : SimulatedCall.EvenShape(algorithm.Collective, 7, 1001, root: 3);
            Assert.InRange(
                new SimulatedCall(new(algorithm), shape, layout, passBytes: 400).Time(TwoRackLinks(7), 16), 75e-6, 1);
        });
    }

    [Fact]
    public void A_call_too_large_to_simulate_is_refused_at_once() =>
        Assert.Throws<PlanningException>(
            () => Call(Collective.AllReduce, "ring", 64).Time(new OnePortModel(64, 1, 0, 0), 1));

    [Theory, InlineData(256, 1 << 20), InlineData(8, 64)]
    public void A_call_whose_ranges_would_not_fit_in_memory_is_refused(int ranks, long passBytes) => Assert.Contains(
        "4 MiB of memory",
        Assert.Throws<PlanningException>(() => new SimulatedCall(
            new(Catalogue.Find(Collective.AllToAll, "bruck")!),
            SimulatedCall.EvenShape(Collective.AllToAll, ranks, 1 << 20),
            RankLayout.Flat(ranks), passBytes, memory: 4 << 20)).Message);

    [Theory]
    [InlineData("0\r\n1024\r\n7\r\n")]
    [InlineData("[0, 1024, 7]")]
    [InlineData("[0,1024,\n 7]")]
    [InlineData("[   0 1024\n    7]")]
    [InlineData("0,\n\"1 024\",\n\n7,\n")]
    [InlineData("0;1024;7")]
    [InlineData("# bytes\n0 1 KiB 7")]
    public void Counts_read_in_any_common_form(string text) => Assert.Equal([0, 1024, 7], CountsFile.Parse(Utf8(text)));

    [Theory]
    [InlineData("1,500\n2,500\n12,750", 1, "ambiguous")]
    [InlineData("900\n2 500\n12 750", 2, "ambiguous")]
    [InlineData("0,1500\n1,2500", 1, "ambiguous")]
    [InlineData("0\t1500\n1\t2500", 1, "ambiguous")]
    [InlineData("1,5 MiB\n2,5 MiB", 1, "ambiguous")]
    [InlineData("900\n\"1,500\"", 2, "ambiguous")]
    [InlineData("900\n2.000", 2, "ambiguous")]
    [InlineData("1,500;2,500", 1, "ambiguous")]
    [InlineData("1 500\t2 500", 1, "ambiguous")]
    [InlineData("[1,500, 2,500]", 1, "ambiguous")]
    [InlineData("[[0, 1500],\n [1, 2500]]", 2, "array")]
    [InlineData("1\n#N/A\n3", 2, "not a size")]
    [InlineData("1\n\"\"\n3", 2, "missing")]
    [InlineData("1,,3", 1, "missing")]
    public void Separators_columns_and_gaps_do_not_change_the_number_of_ranks(string text, int line, string word) =>
        AssertRefused(() => CountsFile.Parse(Utf8(text)), (line, word));

    [Fact]
    public void Bad_counts_are_named_by_line() =>
        AssertRefused(() => CountsFile.Parse(Utf8("1\n-2\n1,024")), (2, "negative"), (3, "separators"));

    private static LinkModel TwoRackLinks(int ranks) =>
        new(RankNetwork.OnHostsOf(TwoRacks, ranks), overhead: 0, gamma: 0);

    private static SimulatedCall Call(Collective collective, string algorithm, int ranks) => new(
        new(Catalogue.Find(collective, algorithm)!),
        SimulatedCall.EvenShape(collective, ranks, Bytes),
        RankLayout.Flat(ranks));
}
