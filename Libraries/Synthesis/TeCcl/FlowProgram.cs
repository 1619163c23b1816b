using Google.OrTools.LinearSolver;
using Tutti.Planning.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.TeCcl;

/// <summary>
/// The linear program for an alltoall: how much of each source's data each edge carries in each epoch.
/// </summary>
/// <remarks>
/// Nothing is copied, so amounts may be fractions of a block. The epochs are fixed in number and the program shortens
/// them. Data flows on within its epoch unless a latency is near an epoch long, so one epoch serves for large blocks.
/// </remarks>
internal sealed class FlowProgram
{
    private const int FinestEpochs = 12;

    // This cost is small beside the objective's 1 for an epoch. It keeps paths short, early and free of cycles.
    private const double DetourCost = 1e-3;

    private readonly RoutingProblem blocks;
    private readonly double epoch;
    private readonly int[] delays;
    private readonly int epochs;

    private FlowProgram(RoutingProblem blocks, double end)
    {
        (this.blocks, epoch) = (blocks, end / FinestEpochs);
        int Delay(Edge edge) => (int)Math.Min(Math.Round(edge.Latency / epoch), 4 * FinestEpochs);
        delays = [.. blocks.Graph.Edges.Select(Delay)];
        epochs = delays.Max() == 0
            ? 1
            : Math.Max(FinestEpochs, (int)blocks.Graph.Distances(edge => Delay(edge)).Max(Enumerable.Max) + 1);
    }

    /// <summary>Returns null if the program is too large, or was not solved within the budget.</summary>
    /// <param name="blocks">An exchange in which each block is one demand.</param>
    /// <param name="budget">The solver's budget.</param>
    public static PathFlows? Solve(RoutingProblem blocks, SolverBudget budget)
    {
        long perEpoch = (long)blocks.Graph.Nodes * blocks.Graph.Edges.Length;
        return perEpoch <= Solvers.MaxVariables
            && new FlowProgram(blocks, Greedy.InitialTimetable(blocks, budget.Cancellation).End) is var program
            && perEpoch * program.epochs <= Solvers.MaxVariables
            ? program.Solve(budget)
            : null;
    }

    private PathFlows? Solve(SolverBudget budget)
    {
        using Solver program = Solver.CreateSolver("GLOP");
        Variable stretching = program.MakeNumVar(0, double.PositiveInfinity, "");
        program.Objective().SetCoefficient(stretching, 1);
        Dictionary<(int Link, int Epoch), Constraint> capacities = [];
        Constraint Capacity(int link, int at)
        {
            if (!capacities.TryGetValue((link, at), out Constraint? capacity))
                (capacities[(link, at)] = capacity = program.MakeConstraint(double.NegativeInfinity, 0))
                    .SetCoefficient(stretching, -1);
            return capacity;
        }

        ILookup<int, Variable>[] flows =
            [.. Enumerable.Range(0, blocks.Graph.Nodes).Select(source => AddFlows(program, source, Capacity))];
        return Solvers.Solve(program, budget)
            ? new PathFlows(blocks.Graph, Array.ConvertAll(flows, byEdge =>
                delays.Select((_, edge) => byEdge[edge].Sum(flow => flow.SolutionValue())).ToArray()))
            : null;
    }

    /// <summary>Adds the flows of one source, which begins with one block for each other node.</summary>
    private ILookup<int, Variable> AddFlows(Solver program, int source, Func<int, int, Constraint> capacity)
    {
        // A balance is what leaves a node in an epoch less what arrives, counting what it keeps for the next epoch.
        Constraint[][] balances = [.. Enumerable.Range(0, blocks.Graph.Nodes).Select(node =>
            Enumerable.Range(0, epochs)
                .Select(at => node == source ? at == 0 ? blocks.Graph.Nodes - 1 : 0 : at == epochs - 1 ? -1 : 0)
                .Select(net => program.MakeConstraint(net, net)).ToArray())];
        Variable Arc(Constraint from, Constraint to)
        {
            Variable amount = program.MakeNumVar(0, double.PositiveInfinity, "");
            from.SetCoefficient(amount, 1);
            to.SetCoefficient(amount, -1);
            return amount;
        }

        foreach ((Constraint now, Constraint next) in balances.SelectMany(node => node.Zip(node.Skip(1))))
            Arc(now, next);

        List<(int Edge, Variable Amount)> flows = [];
        double detour = DetourCost / blocks.Demands.Length / blocks.Times.Average();
        foreach ((int index, Edge edge) in blocks.Graph.Edges.Index().Where(edge => edge.Item.To != source))
        {
            for (int at = 0; at + delays[index] < epochs; at++)
            {
                Variable amount = Arc(balances[edge.From][at], balances[edge.To][at + delays[index]]);
                foreach ((EdgeHop hop, double hold) in edge.Hops.Zip(blocks.LinkTimes[index]))
                    capacity(hop.Link, at).SetCoefficient(amount, hold * epochs / (FinestEpochs * epoch));
                program.Objective().SetCoefficient(amount, detour * blocks.Times[index] * (1 + ((double)at / epochs)));
                flows.Add((index, amount));
            }
        }

        return flows.ToLookup(flow => flow.Edge, flow => flow.Amount);
    }
}
