using System.Text;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Tests.Search;
using Tutti.Collectives.Text;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Search;
using Tutti.Planning.Topologies;
using Tutti.Planning.Verification;

namespace Tutti.Collectives.Tests.ScheduleFiles;

public sealed class ScheduleFileTests
{
    private const string Line = "a -> b: a | c -> b: c | b -> a: b c | b -> c: a b";

    [Theory]
    [InlineData("allgather", "a -> b: a | b -> c: a b | c -> a: b c", "line 3: No step brings chunk 'c' to 'b'.")]
    [InlineData("allgather", "a -> b: c", "line 5: Step 1 waits for ever: 'a' is to send chunk 'c', which no step")]
    [InlineData("allgather", "a -> b: c | b -> a: c", "reaches it only in step 2. That is a deadlock")]
    [InlineData("allgather", Line + " | c -> a: b", "Step 5 brings chunk 'b' to 'a', which has it since step 3")]
    [InlineData("allgather", "a +> b: a", "line 5: Step 1 reduces, but allgather does not.")]
    [InlineData("allgather", "a -> a: a", "Step 1 sends from 'a' to itself.")]
    [InlineData("allgather", "a -> bb: a", "There is no node 'bb', which step 1 names. Did you mean 'b'?")]
    [InlineData("allgather", "a -> b: a/1", "Step 1 cannot carry 'a/1': a block's chunks run from 0 to 0.")]
    [InlineData("allgather", "a -> b: a a/0", "Step 1 names a chunk twice.")]
    [InlineData("allgather", "a -> b:", "Step 1 carries nothing.")]
    [InlineData("allgather", "a to b: a", "Write 'FROM -> TO: CHUNKS'")]
    [InlineData("allgather", "a -> b:a", "with a space after the colon")]
    [InlineData("alltoall", "a -> b: a", "Write FROM>TO, FROM>TO/2 or FROM>TO/0-3.")]
    [InlineData("alltoall", "a -> b: a>b a>c", "No step brings chunk 'a>c' to 'c'.")]
    [InlineData("broadcast", "a -> b: a", "'root' is missing.")]
    [InlineData("gather", "a -> b: a", "line 2: There are no schedules for gather.")]
    [InlineData("reduce-scatter", "b +> a: a | b +> a: a", "Step 2 counts the contribution of 'b' to chunk 'a' twice")]
    [InlineData("reduce-scatter", "b +> a: a", "line 5: At 'a', chunk 'a' ends without the contribution of 'c'.")]
    public void A_bad_schedule_is_refused_by_step_and_node(string collective, string steps, string phrase) =>
        Assert.Contains(phrase, Refusal(Compose(collective, steps)), StringComparison.Ordinal);

    [Fact]
    public void The_verifier_refuses_an_allreduce_whose_nodes_reduce_in_different_orders()
    {
        // In the end a has ((a+b)+c)+(d+e), and e has (a+b)+(c+(d+e)).
        const string Steps = "b +> a: * | d +> e: * | a -> b: * | e -> d: * | c +> a: * | c +> e: * | d +> a: * | " +
            "b +> e: * | a -> b: * | a -> c: * | a -> d: *";

        Assert.Contains(
            "The nodes 'e' and 'a' reduce a chunk in different orders",
            Refusal(Compose("allreduce", Steps.Replace("*", "a b c d e"), nodes: "[a, b, c, d, e]")));
    }

    [Fact]
    public void All_errors_of_form_are_reported_together() => Assert.Equal(
        [1, 3, 4, 6, 7],
        Assert.Throws<InvalidDocumentException>(() => Parse("""
            name: ring
            collective: allgather
            nodes: [a, b, A]
            chunk: 2
            steps:
              - a -> x: a
              - a -> b: a>b
            """)).Problems.Select(problem => problem.Line));

    [Fact]
    public void Each_limit_is_named()
    {
        string many = string.Join(" | ", Enumerable.Repeat("a -> b: a", 200));
        string nodes = $"[{string.Join(',', Enumerable.Range(0, 513))}]";

        Assert.Contains(
            "By step 196, chunks are sent over 200,000", Refusal(Compose("allgather", many) + "\nchunks: 1024"));
        Assert.Contains("1 to 1024 chunks", Refusal(Compose("allgather", Line) + "\nchunks: 1025"));
        Assert.Contains("A schedule has 1 to 512", Refusal(Compose("allgather", Line, nodes)));
        Assert.Contains("over the limit of 2 MiB", Refusal(Compose("allgather", Line) + new string('\n', 2 << 20)));
        Assert.Contains("this Tutti reads version 1", Refusal("version: 2\nwormholes: true"));
    }

    [Fact]
    public void Awkward_names_survive_a_file()
    {
        CustomSchedule schedule = Parse(Compose("allgather", Line.Replace("b -> a", "b -> a via s"))) with
        {
            Nodes = ["null", "say \"a/b\": #1\\", "Zürich\u00a0☃"],
        };

        CustomSchedule read = Parse(ScheduleWriter.Write(schedule, "A comment\nof two lines"));

        Assert.Equal(schedule.Nodes.AsEnumerable(), read.Nodes);
        Assert.Equal(
            schedule.Hops.Select(hop => (hop.From, hop.To, hop.Via is null, string.Join(' ', hop.Chunks))),
            read.Hops.Select(hop => (hop.From, hop.To, hop.Via is null, string.Join(' ', hop.Chunks))));
    }

    [Fact]
    public void A_schedule_serves_any_size_root_order_and_placement()
    {
        foreach (Collective collective in CustomSchedule.Collectives)
        {
            var request = new SynthesisRequest(
                LogicalTopologies.Example("two-racks.yaml"), collective, 1 << 20, root: 3)
            { Chunks = 2 };
            Algorithm algorithm = Greedy.Solve(request).Schedule.AsAlgorithm([5, 2, 7, 0, 3, 6, 1, 4]);

            Proof proof = Proof.Of(algorithm, [7, 8]);

            Assert.Null(proof.Failure);
            Assert.InRange(proof.Calls, 7, 8);
        }
    }

    [Theory]
    [InlineData("a -> b: a/0 | a -> b: a/1 | a -> c: a", new[] { -1, 0, -1 })]
    [InlineData("a -> b via s: a/0 | a -> c via s: a | a -> b via s: a/1", new[] { -1, 0, 1 })]
    public void A_send_waits_for_the_one_before_it_on_its_link(string steps, int[] awaited)
    {
        CustomSchedule schedule = Parse(Compose("broadcast", steps) + "\nroot: a\nchunks: 2");
        var request = new ScheduleRequest(
            new(schedule.AsAlgorithm()), new(Collective.Broadcast, 3, 10),
            RankLayout.Flat(3), Rank: 0)
        {
            InPlace = true,
        };

        Assert.Equal(awaited, request.Build().Dependencies.Select(waits => waits is [var only] ? only.Step : -1));
    }

    [Theory]
    [InlineData("c/x B/x agent/a.example.com", "2 1 0")]
    [InlineData("a/x b/x d/x", "it has no node for rank 2 on 'd'")]
    [InlineData("a/x b/x other/b", "ranks 1 and 2 are both on its node 'b'")]
    [InlineData("a/x b/x", "no rank is on its node 'c'")]
    public void Ranks_are_placed_by_agent_or_host(string sites, string expected)
    {
        int[]? ranks = Parse(Compose("allgather", Line)).AssignRanks(
            [.. sites.Split(' ').Select(site => new AgentSite(site.Split('/')[0], site.Split('/')[1]))],
            out string? obstacle);

        Assert.Equal(expected, obstacle ?? string.Join(' ', ranks!));
    }

    private static string Compose(string collective, string steps, string nodes = "[a, b, c]") =>
        $"name: mine\ncollective: {collective}\nnodes: {nodes}\nsteps:\n  - {steps.Replace(" | ", "\n  - ")}";

    private static CustomSchedule Parse(string text) => ScheduleFile.ParseAndProve(Encoding.UTF8.GetBytes(text));

    private static string Refusal(string text) => Assert.Throws<InvalidDocumentException>(() => Parse(text)).Message;
}
