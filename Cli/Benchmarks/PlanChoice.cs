using Tutti.Cli.Hosting;
using Tutti.Cli.Shell;
using Tutti.Sdk;
using Tutti.V1;

namespace Tutti.Cli.Benchmarks;

/// <summary>What the user wants in place of the server's own choices. Null leaves a choice to the server.</summary>
internal sealed record PlanChoice(string? Algorithm, IReadOnlyDictionary<string, long> Parameters, Transport? Transport)
{
    /// <summary>Reconfigures the communicator, as an operator would.</summary>
    public async Task ImposeAsync(
        Uri server, Communicator communicator, Workload workload, CancellationToken cancellation)
    {
        if (Transport == Benchmarks.Transport.Direct)
            throw CommandException.Failed("The server has no setting for the direct transport. Use --transport grpc.");
        if (Algorithm is null)
            return;

        var request = new ReconfigureRequest
        {
            Generation = (ulong)communicator.Generation,
            Collective = workload.Name,
            Algorithm = Algorithm,
            Parameters = { Parameters.ToDictionary() },
        };
        await AdminCall.RunAsync(
            server, (admin, call) => admin.ReconfigureAsync(request, call).ResponseAsync, cancellation);
    }
}
