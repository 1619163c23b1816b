using Google.OrTools.LinearSolver;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.TeCcl;

/// <summary>
/// The linear program for an alltoall: how much of each source's data each way carries in each epoch.
/// </summary>
/// <remarks>
/// Nothing is copied, so amounts may be fractions of a block. The epochs are fixed in number and the program shortens
/// them. Data flows on within its epoch unless a latency is near an epoch long, so one epoch serves for large blocks.
/// </remarks>
internal sealed class FlowProgram
{
    private const int FinestEpochs = 12;

    // Small beside the objective's 1 for an epoch. It keeps paths short and early, and free of cycles.
    private const double DetourCost = 1e-3;

    private readonly Errand blocks;
    private readonly double epoch;
    private readonly int[] delays;
    private readonly int epochs;

    private FlowProgram(Errand blocks, double end)
    {
        (this.blocks, epoch) = (blocks, end / FinestEpochs);
        int Delay(Way way) => (int)Math.Min(Math.Round(way.Latency / epoch), 4 * FinestEpochs);
        delays = [.. blocks.Map.Ways.Select(Delay)];
        epochs = delays.Max() == 0
            ? 1
            : Math.Max(FinestEpochs, (int)blocks.Map.Distances(way => Delay(way)).Max(Enumerable.Max) + 1);
    }

    /// <summary>Null if the program is too large, or was not solved within the budget.</summary>
    /// <param name="blocks">An exchange in which each block is one parcel.</param>
    /// <param name="budget">For the solver.</param>
    public static Streams? Solve(Errand blocks, Budget budget)
    {
        long perEpoch = (long)blocks.Map.Nodes * blocks.Map.Ways.Length;
        return perEpoch <= Solvers.MostVariables
            && new FlowProgram(blocks, Greedy.Draft(blocks, budget.Cancellation).End) is var program
            && perEpoch * program.epochs <= Solvers.MostVariables
            ? program.Solve(budget)
            : null;
    }

    private Streams? Solve(Budget budget)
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
            [.. Enumerable.Range(0, blocks.Map.Nodes).Select(source => AddFlows(program, source, Capacity))];
        return Solvers.Solve(program, budget)
            ? new Streams(blocks.Map, Array.ConvertAll(flows, byWay =>
                delays.Select((_, way) => byWay[way].Sum(flow => flow.SolutionValue())).ToArray()))
            : null;
    }

    /// <summary>The blocks of one source, which begins with one for each other node, where that one ends up.</summary>
    private ILookup<int, Variable> AddFlows(Solver program, int source, Func<int, int, Constraint> capacity)
    {
        // What leaves a node in an epoch, less what comes, counting what it keeps from one epoch to the next.
        Constraint[][] balances = [.. Enumerable.Range(0, blocks.Map.Nodes).Select(node =>
            Enumerable.Range(0, epochs)
                .Select(at => node == source ? at == 0 ? blocks.Map.Nodes - 1 : 0 : at == epochs - 1 ? -1 : 0)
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

        List<(int Way, Variable Amount)> flows = [];
        double detour = DetourCost / blocks.Parcels.Length / blocks.Times.Average();
        foreach ((int index, Way way) in blocks.Map.Ways.Index().Where(way => way.Item.To != source))
        {
            for (int at = 0; at + delays[index] < epochs; at++)
            {
                Variable amount = Arc(balances[way.From][at], balances[way.To][at + delays[index]]);
                foreach ((Stretch stretch, double hold) in way.Stretches.Zip(blocks.Holds[index]))
                    capacity(stretch.Link, at).SetCoefficient(amount, hold * epochs / (FinestEpochs * epoch));
                program.Objective().SetCoefficient(amount, detour * blocks.Times[index] * (1 + ((double)at / epochs)));
                flows.Add((index, amount));
            }
        }

        return flows.ToLookup(flow => flow.Way, flow => flow.Amount);
    }
}
