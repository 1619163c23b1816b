using Tutti.Cli.Shell;
using Tutti.Cli.Simulation.Fabrics;
using Tutti.Cli.Simulation.Protocols;
using Tutti.Cli.Simulation.Shared;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning;

namespace Tutti.Cli.Simulation;

/// <summary><c>tutti simulate</c>: runs a call without a cluster, in the simulator that suits it.</summary>
internal sealed class SimulateCommand : Command
{
    private readonly Argument<string> collective = new("COLLECTIVE") { Description = "Such as allreduce." };

    /// <summary>The simulators, of which the last that serves a call runs it.</summary>
    private readonly ISimulation[] simulations;

    public SimulateCommand()
        : base("simulate", "Predict the time of a collective under a cost model, from the code that agents run.")
    {
        var shared = new SharedFlags();
        simulations =
        [
            new ScheduleSimulation(shared),
            new ProtocolSimulation(shared),
            new FabricSimulation(shared),
        ];
        Add(collective);
        foreach (Option option in simulations.SelectMany(simulation => simulation.Options).Distinct())
            Add(option);

        // An asynchronous action would make Ctrl-C wait for a simulation that cannot be cancelled.
        SetAction(parsed =>
        {
            try
            {
                Simulate(parsed);
            }
            catch (PlanningException error)
            {
                throw CommandException.BadUsage(error.Message);
            }
        });
    }

    private void Simulate(ParseResult parsed)
    {
        string name = parsed.GetRequiredValue(collective);
        if (Names.Match(name, "sendrecv"))
            throw CommandException.BadUsage("sendrecv has no schedule to simulate. Try a broadcast on 2 ranks.");
        Collective kind = Names.ParseCollective(name, CommandException.BadUsage);

        ISimulation chosen = simulations.Last(simulation => simulation.Serves(parsed, kind));
        foreach (Option flag in Options.Except(chosen.Options))
        {
            var users = simulations.Where(each => each.Options.Contains(flag)).Select(each => each.Subject);
            parsed.Refuse(
                flag, $"is for {string.Join(" and ", users)}, not {chosen.Subject}. Drop it, or change --algorithm");
        }

        chosen.Run(parsed, kind);
    }
}
