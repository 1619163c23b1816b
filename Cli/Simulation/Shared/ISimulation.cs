using System.CommandLine;
using Tutti.Collectives.Calls;

namespace Tutti.Cli.Simulation.Shared;

/// <summary>One of the simulators behind <c>tutti simulate</c>.</summary>
internal interface ISimulation
{
    /// <summary>What it simulates, in the plural, for errors.</summary>
    string Subject { get; }

    /// <summary>All that it understands, its own and shared ones. The command refuses the others.</summary>
    IEnumerable<Option> Options { get; }

    bool Serves(ParseResult parsed, Collective collective);

    void Run(ParseResult parsed, Collective collective);
}
