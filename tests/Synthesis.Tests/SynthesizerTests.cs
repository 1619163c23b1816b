using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Planning.Search;
using Tutti.Synthesis.Solving;
using Tutti.Synthesis.TeCcl;

namespace Tutti.Synthesis.Tests;

public sealed class SynthesizerTests : ISynthesisObserver
{
    private readonly SynthesisRequest request =
        new(LogicalTopologies.Example("two-racks.yaml"), Collective.AllGather, bytes: 8 << 10);
    private readonly List<string> events = [];

    [Fact]
    public void Without_time_for_a_solver_greedy_answers_beside_the_best_built_in_algorithm()
    {
        SynthesisResult result =
            Synthesizer.Run(request, [SynthesisMethod.TeCcl(EpochMode.Fastest)], new SolverBudget(TimeSpan.Zero), this);

        Assert.Equal("greedy", result.Best.Method);
        Assert.Equal(["greedy", "te-ccl", "te-ccl gave up"], events);
        Assert.Equal(request.Time(result.BuiltIn!.Choice), result.BuiltIn.Seconds);
        Assert.True(result.BuiltIn.Seconds <= request.Time(new(Catalogue.Find(request.Collective, "ring")!)));
    }

    [Fact]
    public void An_interruption_keeps_the_best_so_far_and_skips_the_methods_that_remain()
    {
        using var interruption = new CancellationTokenSource();
        var first = new SynthesisMethod("first", (_, budget) =>
        {
            interruption.Cancel();
            budget.Cancellation.ThrowIfCancellationRequested();
        });

        SynthesisResult result = Synthesizer.Run(
            request, [first, first with { Name = "second" }],
            new SolverBudget(TimeSpan.FromHours(1), interruption.Token), this);

        Assert.Equal(Greedy.Solve(request).Seconds, result.Best.Seconds);
        Assert.Equal(["greedy", "first"], events);
    }

    void ISynthesisObserver.MethodStarted(string method) => events.Add(method);

    void ISynthesisObserver.MethodFailed(string method) => events.Add($"{method} gave up");

    void ISynthesisObserver.BestImproved(TimedSchedule best) => Assert.True(best.Seconds >= request.LowerBound);

    void ISynthesisObserver.BaselineTimed(Baseline builtIn) => Assert.True(builtIn.Seconds >= request.LowerBound);
}
