using Tutti.Cli.Admin;
using Tutti.Runtime.Networking;
using Tutti.Sdk;
using Tutti.V1;

namespace Tutti.Cli.Benchmarks;

/// <summary>The user's overrides of the server's plan. Null leaves a choice to the server.</summary>
internal sealed record PlanChoice(string? Algorithm, IReadOnlyDictionary<string, long> Parameters, Transport? Transport)
{
    /// <summary>Reconfigures the communicator, as an operator would.</summary>
    public async Task ApplyAsync(
        ServerAddresses server, Credentials credentials, Communicator communicator, Workload workload,
        CancellationToken cancellation)
    {
        if (Algorithm is null && Transport is null)
            return;

        var request = new ReconfigureRequest
        {
            Generation = (ulong)communicator.Generation,
            Collective = Algorithm is null ? "" : workload.Name,
            Algorithm = Algorithm ?? "",
            Transport = Transport is { } chosen ? Enum.Parse<V1.Transport>($"{chosen}") : V1.Transport.Unspecified,
            Parameters = { Parameters.ToDictionary() },
        };
        await new AdminClient(server, credentials)
            .RunAsync(async session => await session.Client.ReconfigureAsync(request, session.Call), cancellation);
    }
}
