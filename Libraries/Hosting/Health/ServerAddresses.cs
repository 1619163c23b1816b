using Grpc.Core;
using Grpc.Health.V1;
using Grpc.Net.Client;
using Tutti.Runtime.Networking;

namespace Tutti.Hosting.Health;

/// <summary>The addresses of a cluster's servers, of which one leads and the others stand by.</summary>
internal sealed class ServerAddresses(IReadOnlyList<Uri> all)
{
    /// <summary>The name that is SERVING in gRPC's health service only at the leader.</summary>
    public const string LeaderService = "tutti.v1.ControlService";

    private const int MaxCount = 16;
    private static readonly TimeSpan CheckTimeout = TimeSpan.FromSeconds(3);

    public bool HasSeveral => all.Count > 1;

    /// <summary>Reads one address, or several with commas between them.</summary>
    /// <exception cref="FormatException">A part is no address, or there are too many.</exception>
    public static ServerAddresses Parse(string text) =>
        text.Split(',').Select(Address.Parse).Distinct().ToArray() is { Length: <= MaxCount } all
            ? new(all)
            : throw new FormatException($"There are over {MaxCount} addresses. Give fewer.");

    public ServerAddresses Resolve(Credentials credentials) => new([.. all.Select(credentials.Resolve)]);

    /// <summary>Asks all servers at once until one leads, so a frozen one delays nobody. A lone one is not asked.</summary>
    /// <exception cref="TimeoutException">Its message says what became of each.</exception>
    public async Task<Uri> FindLeaderAsync(Credentials credentials, TimeSpan timeout, CancellationToken cancellation)
    {
        if (!HasSeveral)
            return all[0];

        using var found = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        Task<Uri>[] waits = [.. all.Select(server => AwaitLeadAsync(server, credentials, timeout, found.Token))];
        await foreach (Task<Uri> wait in Task.WhenEach(waits))
        {
            if (wait.IsCompletedSuccessfully)
            {
                await found.CancelAsync();
                return await wait;
            }
        }

        cancellation.ThrowIfCancellationRequested();
        IEnumerable<string> causes = all.Zip(waits, (server, wait) =>
            $"{Address.Format(server)}: {Connector.Explain(wait.Exception!.InnerException!)}");
        throw new TimeoutException($"none leads ({string.Join("; ", causes)})");
    }

    /// <summary>The text that <see cref="Parse"/> reads back.</summary>
    public override string ToString() => string.Join(',', all.Select(Address.Format));

    private static async Task<Uri> AwaitLeadAsync(
        Uri server, Credentials credentials, TimeSpan timeout, CancellationToken cancellation)
    {
        using GrpcChannel channel = credentials.Open(server, new() { ConnectTimeout = CheckTimeout });
        var health = new Grpc.Health.V1.Health.HealthClient(channel);
        return await Connector.RetryAsync(CheckAsync, timeout, cancellation);

        async ValueTask<Uri> CheckAsync(CancellationToken attempt)
        {
            try
            {
                HealthCheckResponse answer = await health.CheckAsync(
                    new() { Service = LeaderService }, null, DateTime.UtcNow + CheckTimeout, attempt);
                return answer.Status == HealthCheckResponse.Types.ServingStatus.Serving
                    ? server
                    : throw new IOException("it does not lead, and its log says why");
            }
            catch (RpcException error) when (error.StatusCode is StatusCode.DeadlineExceeded or StatusCode.NotFound)
            {
                throw new IOException(
                    error.StatusCode is StatusCode.NotFound ? "it is an agent, or an older server" : "it did not answer");
            }
        }
    }
}
