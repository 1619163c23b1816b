using Grpc.Core;
using Grpc.Net.Client;
using Tutti.V1;

namespace Tutti.Runtime.Networking;

/// <summary>The addresses of a cluster's servers, of which one leads and the others stand by.</summary>
internal sealed class ServerAddresses(IReadOnlyList<Uri> all)
{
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

    /// <summary>Asks all servers at once until one leads, so that a frozen one delays nobody.</summary>
    /// <remarks>
    /// A lone server is not asked. If none leads, one that refused a token or certificate is returned, so that the
    /// caller meets and reports that refusal as with a lone one.
    /// </remarks>
    /// <exception cref="TimeoutException">Its message says what became of each.</exception>
    public async Task<Uri> FindLeaderAsync(Credentials credentials, TimeSpan timeout, CancellationToken cancellation)
    {
        if (!HasSeveral)
            return all[0];

        using var found = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        List<Task<bool>> waits = [.. all.Select(server => AwaitLeadAsync(server, credentials, timeout, found.Token))];
        await foreach (Task<bool> wait in Task.WhenEach(waits).ConfigureAwait(false))
        {
            if (wait is { IsCompletedSuccessfully: true, Result: true })
            {
                await found.CancelAsync().ConfigureAwait(false);
                return all[waits.IndexOf(wait)];
            }
        }

        cancellation.ThrowIfCancellationRequested();
        if (waits.FindIndex(wait => wait.IsCompletedSuccessfully) is >= 0 and int refuser)
            return all[refuser];
        IEnumerable<string> causes = all.Zip(
            waits, (server, wait) => $"{Address.Format(server)}: {wait.Exception!.InnerException!.Message}");
        throw new TimeoutException($"none leads ({string.Join("; ", causes)})");
    }

    /// <summary>The text that <see cref="Parse"/> reads back.</summary>
    public override string ToString() => string.Join(',', all.Select(Address.Format));

    /// <summary>Returns true once the server leads, and false if a token or a certificate is refused.</summary>
    private static async Task<bool> AwaitLeadAsync(
        Uri server, Credentials credentials, TimeSpan timeout, CancellationToken cancellation)
    {
        using GrpcChannel channel = credentials.Open(server, new() { ConnectTimeout = CheckTimeout });
        return await Connector.RetryAsync(CheckAsync, timeout, cancellation).ConfigureAwait(false);

        async ValueTask<bool> CheckAsync(CancellationToken attempt)
        {
            try
            {
                await new ControlService.ControlServiceClient(channel)
                    .CheckLeaderAsync(new(), null, DateTime.UtcNow + CheckTimeout, attempt).ConfigureAwait(false);
                return true;
            }
            catch (RpcException error) when (Connector.RefusalCode(error) is not null)
            {
                return false;
            }
            catch (RpcException error) when (error.StatusCode is StatusCode.DeadlineExceeded)
            {
                throw new IOException("it did not answer");
            }
            catch (RpcException error) when (error.Status is { DebugException: null, Detail: not "" })
            {
                throw new IOException(error.Status.Detail);
            }
        }
    }
}
