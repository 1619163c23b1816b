using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Cli.Operating;
using Tutti.Cli.Shell;
using Tutti.Protos.Wire;
using Tutti.V1;

namespace Tutti.Cli.Hosting;

/// <summary>One request to the server, on behalf of a job.</summary>
internal static class AdminCall
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(30);

    public static async Task<T> RunAsync<T>(
        Uri server, Func<AdminService.AdminServiceClient, CallOptions, Task<T>> ask, CancellationToken cancellation)
    {
        using var handler = new SocketsHttpHandler { UseProxy = false, ConnectTimeout = TimeSpan.FromSeconds(5) };
        using var channel = GrpcChannel.ForAddress(server, new() { HttpHandler = handler });
        try
        {
            return await ask(
                new(channel), new CallOptions(deadline: DateTime.UtcNow + Limit, cancellationToken: cancellation));
        }
        catch (RpcException error)
        {
            cancellation.ThrowIfCancellationRequested();
            if (error.Status is { DebugException: null, Detail: not "", StatusCode: not StatusCode.Unimplemented })
                throw CommandException.Failed(Screen.Clean(error.Status.Detail));
            string cause = error.Status.DebugException?.GetBaseException().Message ?? $"{error.StatusCode}";
            throw CommandException.Failed(
                $"Cannot reach a server at {Address.Format(server)}: {cause.TrimEnd('.')}. " +
                "Check --server and TUTTI_SERVER.");
        }
    }
}
