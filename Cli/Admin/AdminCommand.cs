using System.CommandLine;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;
using Tutti.V1;

namespace Tutti.Cli.Admin;

/// <summary>A command that talks to the server. It has <c>--server</c> and <c>--json</c>.</summary>
internal sealed class AdminCommand(string name, string description) : Command(name, description)
{
    private const string DefaultServer = "127.0.0.1:7400";

    /// <summary>
    /// The first request is a quick read, so that a frozen server is noticed before a change is sent.
    /// </summary>
    private static readonly TimeSpan GreetingLimit = TimeSpan.FromSeconds(5);

    private readonly Option<bool> json = JsonOutput.Flag();
    private readonly Setting server =
        new("--server", "ADDRESS",
            $"The server's --listen address. Default: TUTTI_SERVER, or {DefaultServer}.", DefaultServer);

    /// <summary>The longest that the whole command may take.</summary>
    public TimeSpan Limit { get; init; } = TimeSpan.FromMinutes(2);

    public AdminCommand Runs(Func<ParseResult, AdminSession, Task> action)
    {
        Add(server.Option);
        Array.ForEach(CallerFlags.Options, Add);
        Add(json);
        SetAction(async (parsed, cancellation) =>
        {
            Credentials credentials = CallerFlags.Read(parsed);
            Uri address = credentials.Resolve(new GivenText(server.Read(parsed)!, "--server").As(Address.Parse));
            using GrpcChannel channel = credentials.Open(address, maxMessageBytes: null);
            var client = new AdminService.AdminServiceClient(channel);
            try
            {
                await GreetAsync(client, address, cancellation);
                var call = new CallOptions(deadline: DateTime.UtcNow + Limit, cancellationToken: cancellation);
                await action(parsed, new AdminSession(client, call, parsed.GetValue(json)));
            }
            catch (RpcException error)
            {
                cancellation.ThrowIfCancellationRequested();
                throw Translate(error);
            }
        });
        return this;
    }

    public static CommandException Refused(Uri server, RpcException error) => CommandException.Failed(
        $"The server at {Address.Format(server)} cannot be used: {Screen.Clean(Connector.Explain(error))}.");

    private static async Task GreetAsync(
        AdminService.AdminServiceClient client, Uri address, CancellationToken cancellation)
    {
        try
        {
            await client.GetIdentityAsync(new(), null, DateTime.UtcNow + GreetingLimit, cancellation);
        }
        catch (RpcException error) when (Connector.RefusalCode(error) is not null)
        {
            throw Refused(address, error);
        }
        catch (RpcException error) when (!cancellation.IsCancellationRequested)
        {
            string cause = error switch
            {
                { StatusCode: StatusCode.DeadlineExceeded } => $"no answer within {GreetingLimit.TotalSeconds} s",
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

    private static CommandException Translate(RpcException error) => error switch
    {
        { StatusCode: StatusCode.InvalidArgument } => CommandException.BadUsage(Screen.Clean(error.Status.Detail)),
        { Status.DebugException: not null } or { Status.Detail: "" } => CommandException.Failed(
            "The server stopped answering. See `tutti history` for whether the request took effect."),
        _ => CommandException.Failed(Screen.Clean(error.Status.Detail)),
    };
}
