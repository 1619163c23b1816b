using Tutti.Collectives.Calls;

namespace Tutti.Cli.Simulation.Shared;

/// <summary>One of the simulators behind <c>tutti simulate</c>.</summary>
internal interface ISimulation
{
    /// <summary>The simulator's subject, in the plural, for error messages.</summary>
    string Subject { get; }

    /// <summary>All flags that the simulator understands. The command refuses the others.</summary>
    IEnumerable<Option> Options { get; }

    bool Serves(ParseResult parsed, Collective collective);

    void Run(ParseResult parsed, Collective collective);
}
