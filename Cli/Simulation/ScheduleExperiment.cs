using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning;
using Tutti.Planning.Selection;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;

namespace Tutti.Cli.Simulation;

/// <summary>The settings that all simulated algorithms and sizes share. Only a topology has a network.</summary>
internal sealed record ScheduleExperiment(RankLayout Layout, RankNetwork? Network, string ModelName, CostModel Model)
{
    /// <summary>The user's schedule file, if there is one.</summary>
    public AlgorithmChoice? Own { get; init; }

    public bool RootIsFree { get; init; }

    /// <summary>The segment size. Null means whole messages or, on a topology, the planner's segments.</summary>
    public long? SegmentBytes { get; init; }

    /// <summary>The bytes that one call may take, or null for all that the process has.</summary>
    public long? Memory { get; init; }

    public string FormatTime(double time) => Network is null ? $"{time:G9}" : Quantity.FormatDuration(time);

    /// <exception cref="PlanningException">The algorithm does not serve the call, or the call is too large.</exception>
    public (ScheduleReport Report, Func<string> Draw) Run(AlgorithmChoice choice, CallShape shape)
    {
        if (choice.Algorithm.Refusal(Layout) is { } refusal)
            throw new PlanningException(refusal);
        choice = Model.Calibrate(choice, shape.WholeCount);
        if (RootIsFree)
            shape = shape with { Root = ChooseRoot(new ScheduleRequest(choice, shape, Layout, Rank: 0)) };

        // The textbook models time whole messages. A topology gets the segments and passes that agents would use.
        long? segment = SegmentBytes ?? (Network is null ? null : Planner.SegmentBytesFor(Network, Layout));
        var call = new SimulatedCall(
            choice, shape, Layout, Network is null ? long.MaxValue : ScheduleRequest.PassBytes, Memory);
        string title = $"{shape.Collective.Name} of {Quantity.FormatSize(shape.WholeCount)} by {choice.Algorithm.Name}";
        var report = new ScheduleReport(
            call.Time(Model, segment ?? long.MaxValue), call.Rounds, call.Messages, call.Bytes,
            shape.Collective.Name, choice.Algorithm.Name, choice.Parameters, shape.Ranks,
            shape.Collective == Collective.Barrier ? 0 : shape.WholeCount,
            shape.Collective.HasRoot ? shape.Root : null, ModelName, segment, Layout.Order);
        return (report, () => ScheduleDrawing.Svg(call, Model, title, segment ?? long.MaxValue));
    }

    private static int ChooseRoot(ScheduleRequest request) => request.Choice.Algorithm.RootChoosingSolver is { } solver
        ? request.Order[solver(request.Problem with { Root = null }).Root]
        : throw new PlanningException($"{request.Choice.Algorithm.Name} cannot choose its root. Give --root a rank.");
}
