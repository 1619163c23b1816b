using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;
using Tutti.V1;

namespace Tutti.Cli.Admin;

/// <summary>One request to the server, on behalf of a job.</summary>
internal static class AdminCall
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(30);

    public static async Task<T> RunAsync<T>(
        Uri server, Credentials credentials, Func<AdminService.AdminServiceClient, CallOptions, Task<T>> ask,
        CancellationToken cancellation)
    {
        using GrpcChannel channel = credentials.Open(server, new() { ConnectTimeout = TimeSpan.FromSeconds(5) });
        try
        {
            return await ask(
                new(channel), new CallOptions(deadline: DateTime.UtcNow + Limit, cancellationToken: cancellation));
        }
        catch (RpcException error)
        {
            cancellation.ThrowIfCancellationRequested();
            if (Connector.RefusalCode(error) is not null)
                throw AdminCommand.Refused(server, error);
            if (error.Status is { DebugException: null, Detail: not "", StatusCode: not StatusCode.Unimplemented })
                throw CommandException.Failed(Screen.Clean(error.Status.Detail));
            string cause = error.Status.DebugException is null ? $"{error.StatusCode}" : Connector.Explain(error);
            throw CommandException.Failed(
                $"Cannot reach a server at {Address.Format(server)}: {cause}. " +
                "Check --server and TUTTI_SERVER.");
        }
    }
}
