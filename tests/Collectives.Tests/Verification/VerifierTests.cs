using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Collectives.Tests.Algorithms;
using Tutti.Planning.Verification;
using Tutti.Runtime.Kernels;

namespace Tutti.Collectives.Tests.Verification;

public sealed class VerifierTests
{
    [Fact]
    public void A_lost_contribution_is_found() => AssertViolation(
        ViolationKind.Lost,
        "lacks rank 2's contribution",
        Check(Collective.Reduce, ranks: 3, (team, work) => ReduceFrom(team, work, 1)));

    [Fact]
    public void A_doubled_contribution_is_found() => AssertViolation(
        ViolationKind.Doubled,
        "rank 2's contribution too often",
        Check(Collective.Reduce, ranks: 3, (team, work) => ReduceFrom(team, work, 1, 2, 2)));

    [Fact]
    public void Operands_out_of_order_are_a_violation_only_where_order_is_claimed()
    {
        var algorithm = new Algorithm(Collective.Reduce, "backwards", (team, work) => ReduceFrom(team, work, 2, 1));

        Assert.Null(Verifier.Check(Call(algorithm, 3)));
        AssertViolation(
            ViolationKind.Reordered, "((0+2)+1)", Verifier.Check(Call(algorithm with { KeepsRankOrder = true }, 3)));
    }

    [Fact]
    public void Rank_order_alone_does_not_make_an_algorithm_reproducible()
    {
        Algorithm chain = Entries.Find("scan chain") with { IsReproducible = true };

        AssertViolation(ViolationKind.Reordered, "not the reproducible ((0+1)+(2+3))", Verifier.Check(Call(chain, 4)));
    }

    [Fact]
    public void An_allreduce_whose_ranks_add_in_different_orders_is_refused()
    {
        Algorithm dissemination = Entries.Find("barrier dissemination") with { Collective = Collective.AllReduce };

        AssertViolation(ViolationKind.Disagreement, "but rank 0's is", Verifier.Check(Call(dissemination, 4)));
    }

    [Fact]
    public void Partners_that_receive_into_what_they_send_deadlock() => AssertViolation(
        ViolationKind.Deadlock,
        "Rank 0 waits for ever to send",
        Check(Collective.AllReduce, ranks: 2, inPlace: true, build: (team, work) =>
        {
            team.Send(team.Rank ^ 1, work.Vector);
            team.ReceiveReduce(team.Rank ^ 1, work.Vector);
        }));

    [Fact]
    public void A_ring_in_which_all_wait_to_forward_deadlocks() => AssertViolation(
        ViolationKind.Deadlock,
        "never free to send",
        Check(Collective.AllReduce, ranks: 3, (team, work) =>
        {
            team.ReceiveReduce(team.Ahead(-1), work.Vector);
            team.Send(team.Ahead(1), work.Vector);
        }));

    [Fact]
    public void Messages_of_different_lengths_do_not_match() => AssertViolation(
        ViolationKind.Unmatched,
        "but rank 1 is to send Input[0..4)",
        Check(Collective.Reduce, ranks: 2, (team, work) =>
            ReduceFrom(team, work with { Blocks = [work.Vector.Part(0, 2 - team.Rank)] }, 1)));

    [Fact]
    public void Blocks_in_the_wrong_place_are_found() => AssertViolation(
        ViolationKind.Misplaced,
        "of rank 2, not 0 of 1",
        Check(Collective.AllGather, ranks: 3, (team, work) =>
        {
            for (int distance = 1; distance < 3; distance++)
            {
                team.Send(team.Ahead(distance), work.Blocks[team.Rank]);
                team.Receive(team.Ahead(-distance), work.Blocks[team.Ahead(distance)]);
            }
        }));

    [Fact]
    public void A_barrier_that_a_rank_can_leave_early_is_refused() => AssertViolation(
        ViolationKind.Lost,
        "Rank 1's result[0] lacks rank 0",
        Check(Collective.Barrier, ranks: 2, (team, work) => ReduceFrom(team, work, 1)));

    [Fact]
    public void Reading_what_nothing_wrote_is_found() => AssertViolation(
        ViolationKind.BadAccess,
        "before anything is written",
        Check(Collective.Broadcast, ranks: 2, (team, work) => ReduceFrom(team, work, 1)));

    [Fact]
    public void Writing_the_input_is_found() => AssertViolation(
        ViolationKind.BadAccess,
        "writes to its input",
        Check(Collective.Scan, ranks: 1, (team, work) =>
            team.Reduce(work.Vector, work.Vector, Region.Of(BufferKind.Input, 0, 4))));

    [Fact]
    public void Writing_other_blocks_of_an_in_place_buffer_is_found() => AssertViolation(
        ViolationKind.BadAccess,
        "outside its result",
        Check(Collective.ReduceScatter, ranks: 2, inPlace: true, build: (team, work) =>
            team.Copy(work.Blocks[0], Region.Of(BufferKind.Output, 4, 4))));

    [Fact]
    public void A_step_that_overtakes_itself_is_found() => AssertViolation(
        ViolationKind.BadAccess,
        "at two positions",
        Check(Collective.Scan, ranks: 1, inPlace: true, build: (team, work) =>
            team.Copy(work.Vector.Slice(0, 3), work.Vector.Slice(1, 3))));

    [Fact]
    public void A_result_that_is_not_finished_is_found()
    {
        ScheduleRequest plain = Entries.Request("allreduce ring", RankLayout.Flat(3), 6);

        Violation? violation =
            Verifier.Check(Scenario.Uniform(plain with { Conversion = Conversion.Finish }), plain.BuildAll());

        AssertViolation(ViolationKind.BadConversion, "is Raw, not Finished", violation);
    }

    [Fact]
    public void Elements_on_the_wire_where_accumulators_belong_are_found()
    {
        ScheduleRequest plain = Entries.Request("allreduce ring", RankLayout.Flat(3), 6);
        Scenario staged = Scenario.Uniform(plain with { Conversion = Conversion.PrepareAndFinish });

        AssertViolation(
            ViolationKind.BadAccess, "mixes accumulators and elements", Verifier.Check(staged, plain.BuildAll()));
    }

    [Theory]
    [InlineData("allreduce circulant"), InlineData("allreduce hierarchical-pipeline"), InlineData("allreduce direct")]
    [InlineData("alltoall bruck"), InlineData("broadcast binomial-tree"), InlineData("exscan recursive-doubling")]
    public void No_step_can_be_dropped_unnoticed(string entry)
    {
        ScheduleRequest request = Entries.Request(entry, Entries.Interleaved(8, 2), 16);
        Schedule[] right = request.BuildAll();

        foreach ((int rank, Schedule schedule) in right.Index())
        {
            for (int dropped = 0; dropped < schedule.Steps.Length; dropped++)
            {
                Schedule[] damaged = [.. right];
                damaged[rank] = new Schedule(schedule.Steps.RemoveAt(dropped));
                Assert.NotNull(Verifier.Check(Scenario.Uniform(request), damaged));
            }
        }
    }

    [Fact]
    public void A_failed_proof_names_the_call_that_shows_the_violation()
    {
        var idle = new Algorithm(Collective.Reduce, "idle", (_, _) => { });

        Assert.Matches("lacks rank 1.* The call: 2 ranks, root 0, count", Proof.Of(idle, [1, 2, 3]).Failure);
    }

    private static void ReduceFrom(Team team, Workspace work, params int[] senders)
    {
        foreach (int sender in senders)
        {
            if (team.Rank == 0)
                team.ReceiveReduce(sender, work.Vector);
            else if (team.Rank == sender)
                team.Send(0, work.Vector);
        }
    }

    private static Scenario Call(Algorithm algorithm, int ranks, bool inPlace = false) => Scenario.Uniform(
        new ScheduleRequest(
            new(algorithm), new CallShape(algorithm.Collective, ranks, Count: 4), RankLayout.Flat(ranks), 0)
        {
            InPlace = inPlace,
        });

    private static Violation? Check(
        Collective collective, int ranks, Action<Team, Workspace> build, bool inPlace = false) =>
        Verifier.Check(Call(new Algorithm(collective, "flawed", build), ranks, inPlace));

    private static void AssertViolation(ViolationKind kind, string words, Violation? violation)
    {
        Assert.NotNull(violation);
        Assert.Contains(words, violation.Message, StringComparison.Ordinal);
        Assert.Equal(kind, violation.Kind);
    }
}
