using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Synthesis.Solving;
using Tutti.Synthesis.TeCcl;

namespace Tutti.Synthesis.Tests;

public sealed class SynthesizerTests : IAudience
{
    private readonly Brief brief = new(Terrains.Example("two-racks.yaml"), Collective.AllGather, bytes: 8 << 10);
    private readonly List<string> heard = [];

    [Fact]
    public void Without_time_for_a_solver_greedy_answers_beside_the_best_built_in_algorithm()
    {
        Synthesized result = Synthesizer.Run(brief, [Method.TeCcl(EpochMode.Fastest)], new Budget(TimeSpan.Zero), this);

        Assert.Equal("greedy", result.Best.Method);
        Assert.Equal(["greedy", "te-ccl", "te-ccl gave up"], heard);
        Assert.Equal(brief.Time(result.BuiltIn!.Choice), result.BuiltIn.Seconds);
        Assert.True(result.BuiltIn.Seconds <= brief.Time(new(Catalogue.Find(brief.Collective, "ring")!)));
    }

    [Fact]
    public void An_interruption_keeps_the_best_so_far_and_skips_the_methods_that_remain()
    {
        using var interruption = new CancellationTokenSource();
        var first = new Method("first", (_, budget) =>
        {
            interruption.Cancel();
            budget.Cancellation.ThrowIfCancellationRequested();
        });

        Synthesized result = Synthesizer.Run(
            brief, [first, first with { Name = "second" }],
            new Budget(TimeSpan.FromHours(1), interruption.Token), this);

        Assert.Equal(Greedy.Solve(brief).Seconds, result.Best.Seconds);
        Assert.Equal(["greedy", "first"], heard);
    }

    void IAudience.Begins(string method) => heard.Add(method);

    void IAudience.GaveUp(string method) => heard.Add($"{method} gave up");

    void IAudience.Found(Finding best) => Assert.True(best.Seconds >= brief.LowerBound);

    void IAudience.Compared(Baseline builtIn) => Assert.True(builtIn.Seconds >= brief.LowerBound);
}
