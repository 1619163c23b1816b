using System.Text;
using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Tolerance;
using Tutti.Collectives.Text;
using Tutti.Planning.Policies;

namespace Tutti.Collectives.Tests.Protocols.Tolerance;

public sealed class CorrectedReductionTests
{
    [Theory]
    [InlineData(7, 1, 12)]
    [InlineData(8, 1, 15)]
    [InlineData(64, 2, 189)]
    public void A_reduce_without_failures_takes_the_published_number_of_messages(int ranks, int failures, int messages)
    {
        var scheme = new CorrectionScheme(ranks, failures);
        CrashRun run = Run(ranks, rank => new CorrectedReduce<long>(scheme, rank, rank, CrashRun.Add));

        Assert.Equal((messages, ranks * (ranks - 1L) / 2), (run.Messages, run.Ranks[0].Result));
    }

    [Fact]
    public void The_papers_example_sums_to_20_and_fails_with_a_second_death()
    {
        var scheme = new CorrectionScheme(ranks: 7, failures: 1);
        Protocol<long> Create(int rank) => new CorrectedReduce<long>(scheme, rank, rank, CrashRun.Add);

        Assert.Equal(20, Run(7, Create, dead: 1).Ranks[0].Result);
        Assert.Equal(ProtocolStatus.Failed, Run(7, Create, dead: [1, 2]).Ranks[0].Status);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void A_reduce_counts_each_survivor_once_at_every_crash_point_and_never_sends_more(int failures)
    {
        for (int ranks = 1; ranks <= TestScale.Pick(12, 15); ranks++)
        {
            var scheme = new CorrectionScheme(ranks, failures);
            (int groups, int rest) = Math.DivRem(ranks - 1, failures + 1);
            int max = (failures * (failures + 1) * groups) + (rest * (rest + 1)) + ranks - 1;
            foreach (CrashRun run in CrashRun.All(
                ranks,
                failures,
                rank => new CorrectedReduce<long>(scheme, rank, CrashRun.InputOf(rank), CrashRun.Add),
                firstVictim: 1))
            {
                if (!run.Survivors.All(rank => run.Ranks[rank].Status == ProtocolStatus.Delivered)
                    || !run.IsRight(run.Ranks[0].Result) || run.Messages > max)
                    Assert.Fail($"{run}: {run.Ranks[0].Result:x} after {run.Messages} messages");
            }
        }
    }

    [Trait("Speed", "Slow")]
    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(2)]
    public void An_allreduce_gives_one_right_value_for_every_crash_set_and_point(int failures)
    {
        for (int ranks = 1; ranks <= TestScale.Pick(12, 15); ranks++)
        {
            foreach (CrashRun run in CrashRun.All(ranks, failures, AllReduce(new(ranks, failures))))
                Check(run, mayFail: false);
        }
    }

    [Fact]
    public void An_allreduce_gives_one_right_value_with_every_tree_and_correction()
    {
        foreach (string tree in BroadcastChoice.Trees)
        {
            foreach (string correction in BroadcastChoice.Corrections)
            {
                var choice = new BroadcastChoice { Tree = tree, Correction = correction, Distance = 1 };
                foreach (CrashRun run in CrashRun.All(ranks: 12, max: 1, AllReduce(new(12, failures: 2, choice)))
                    .Concat(CrashRun.All(ranks: 5, max: 2, AllReduce(new(5, failures: 2, choice)))))
                    Check(run, mayFail: false);
            }
        }
    }

    [Theory]
    [InlineData(8, 1, 2)]
    [InlineData(5, 2, 3)]
    public void More_failures_than_tolerated_give_the_right_value_or_an_error(int ranks, int failures, int deaths)
    {
        int failed = 0;
        foreach (CrashRun run in CrashRun.All(ranks, deaths, AllReduce(new(ranks, failures))))
        {
            Check(run, mayFail: true);
            failed += run.Ranks.Count(rank => rank.Status == ProtocolStatus.Failed);
        }

        Assert.NotEqual(0, failed);
    }

    [Fact]
    public void A_policy_chooses_tree_and_correction_and_is_written_back_alike()
    {
        Policy policy = Parse("{tree: Lame, k: 3, kind: delayed, delay: 5ms}");

        var expected = new BroadcastChoice { Tree = "lame", K = 3, Correction = "delayed", Delay = 5000 };
        Assert.Equal(expected, policy.Rules[0].Correction);
        Policy again = PolicyFile.Parse(Encoding.UTF8.GetBytes(PolicyWriter.Write(policy)));
        Assert.Equal(expected, again.Rules[0].Correction);
    }

    [Theory]
    [InlineData("checked", "holds settings")]
    [InlineData("{tree: oak}", "kary, binomial")]
    [InlineData("{kind: checked, distance: 2}", "no 'distance'")]
    [InlineData("{k: 65}", "1 to 64")]
    public void A_policy_with_a_wrong_correction_is_refused(string settings, string phrase) =>
        Assert.Contains(
            phrase, Assert.Throws<InvalidDocumentException>(() => Parse(settings)).Message, StringComparison.Ordinal);

    private static Policy Parse(string settings) =>
        PolicyFile.Parse(Encoding.UTF8.GetBytes($"version: 1\nrules:\n  - correction: {settings}\n"));

    private static Func<int, Protocol<long>> AllReduce(CorrectionScheme scheme) =>
        rank => new CorrectedAllReduce<long>(scheme, rank, CrashRun.InputOf(rank), CrashRun.Add);

    private static CrashRun Run(int ranks, Func<int, Protocol<long>> create, params int[] dead) =>
        new([.. Enumerable.Range(0, ranks).Select(create)], dead.ToDictionary(rank => rank, _ => 0), new Random(1));

    /// <summary>Even a rank that has delivered and then died must have had the survivors' value.</summary>
    private static void Check(CrashRun run, bool mayFail)
    {
        long[] values =
            [.. run.Ranks.Where(rank => rank.Status == ProtocolStatus.Delivered).Select(rank => rank.Result)
                .Distinct()];
        bool haveEnded = run.Survivors.Select(rank => run.Ranks[rank].Status)
            .All(status => status == ProtocolStatus.Delivered || (mayFail && status == ProtocolStatus.Failed));
        if (!haveEnded || values.Length > 1 || !values.All(run.IsRight))
            Assert.Fail($"{run}: {string.Join(' ', run.Ranks.Select(rank => $"{rank.Status}:{rank.Result:x}"))}");
    }
}
