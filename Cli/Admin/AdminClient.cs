using Grpc.Core;
using Grpc.Core.Interceptors;
using Grpc.Net.Client;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;
using Tutti.V1;

namespace Tutti.Cli.Admin;

/// <summary>Connects to the server's admin API, and turns its errors into messages for the user.</summary>
internal sealed class AdminClient(ServerAddresses servers, Credentials credentials)
{
    public static readonly string DefaultServer = $"127.0.0.1:{Address.DefaultServerPort}";

    /// <summary>This is long enough for a standby to take over.</summary>
    private static readonly TimeSpan LeaderTimeout = TimeSpan.FromSeconds(10);

    /// <summary>Bounds a first, harmless request, which reveals a frozen server before a change is sent.</summary>
    public TimeSpan GreetingTimeout { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>Bounds all further requests together.</summary>
    public TimeSpan Timeout { get; init; } = TimeSpan.FromSeconds(30);

    /// <exception cref="CommandException">The server cannot be reached, or refuses a request.</exception>
    public async Task RunAsync(Func<AdminSession, Task> action, CancellationToken cancellation)
    {
        Uri address = await FindLeaderAsync(cancellation);
        var http = new SocketsHttpHandler { ConnectTimeout = TimeSpan.FromSeconds(5) };

        // A leader that freezes in mid-request is replaced, so waiting longer for its answer would be in vain.
        if (servers.HasSeveral)
            (http.KeepAlivePingDelay, http.KeepAlivePingTimeout) = (LeaderTimeout / 2, LeaderTimeout / 2);
        using GrpcChannel channel = credentials.Open(address, http, maxMessageBytes: null);
        var client = new AdminService.AdminServiceClient(
            channel.Intercept(new HeartbeatReader(channel.CreateCallInvoker())));
        try
        {
            await GreetAsync(client, address, cancellation);
            await action(new(client, new(deadline: DateTime.UtcNow + Timeout, cancellationToken: cancellation)));
        }
        catch (RpcException error)
        {
            cancellation.ThrowIfCancellationRequested();
            throw CommandException.Failed(error.Status is { DebugException: null, Detail: not "" }
                ? Screen.Clean(error.Status.Detail)
                : "The server stopped answering. See `tutti history` for whether the request took effect.");
        }
    }

    private async Task<Uri> FindLeaderAsync(CancellationToken cancellation)
    {
        try
        {
            return await servers.Resolve(credentials).FindLeaderAsync(credentials, LeaderTimeout, cancellation);
        }
        catch (TimeoutException error)
        {
            throw CommandException.Failed(
                $"Of the servers, {Screen.Clean(error.Message)}. Mend one, or correct --server or TUTTI_SERVER.");
        }
    }

    private async Task GreetAsync(AdminService.AdminServiceClient client, Uri address, CancellationToken cancellation)
    {
        try
        {
            await client.GetIdentityAsync(new(), null, DateTime.UtcNow + GreetingTimeout, cancellation);
        }
        catch (RpcException error) when (error.Status is { StatusCode: StatusCode.Unavailable, DebugException: null })
        {
            throw CommandException.Failed($"{Address.Format(address)} answers: {Screen.Clean(error.Status.Detail)}");
        }
        catch (RpcException error) when (Connector.RefusalCode(error) is not null)
        {
            throw CommandException.Failed(
                $"The server at {Address.Format(address)} cannot be used: {Screen.Clean(Connector.Explain(error))}.");
        }
        catch (RpcException error) when (!cancellation.IsCancellationRequested)
        {
            string cause = error switch
            {
                { StatusCode: StatusCode.DeadlineExceeded } => $"no answer within {GreetingTimeout.TotalSeconds} s",
                { StatusCode: StatusCode.Unimplemented } => "something else listens there, perhaps an agent",
                _ when error.Status.Detail.Contains("HTTP_1_1_REQUIRED", StringComparison.Ordinal) =>
                    "that port speaks only HTTP/1.1, as the --http port does",
                _ => Connector.Explain(error),
            };
            throw CommandException.Failed(
                $"Cannot reach a server at {Address.Format(address)}: {cause.TrimEnd('.')}. " +
                "Start one with `tutti up` or `tutti server`, " +
                "or give its --listen address with --server or TUTTI_SERVER.");
        }
    }
}
