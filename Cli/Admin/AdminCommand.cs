using Grpc.Core;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Admin;

/// <summary>A command that talks to the server. It has <c>--server</c> and <c>--json</c>.</summary>
internal sealed class AdminCommand(string name, string description) : Command(name, description)
{
    private static readonly TimeSpan GreetingTimeout = TimeSpan.FromSeconds(5);

    private readonly Option<bool> json = JsonOutput.Flag();
    private readonly Setting server =
        new("--server", "ADDRESS",
            "The server's --listen address. Commas separate several. " +
            $"Default: TUTTI_SERVER, or {AdminClient.DefaultServer}.",
            AdminClient.DefaultServer);

    /// <summary>The longest that the whole command may take.</summary>
    public TimeSpan Timeout { get; init; } = TimeSpan.FromMinutes(2);

    public AdminCommand Runs(Func<ParseResult, AdminSession, Task> action)
    {
        this.Add([server.Option, .. CallerFlags.Options, json]);
        SetAction(async (parsed, cancellation) =>
        {
            Credentials credentials = CallerFlags.Read(parsed);
            ServerAddresses servers = new GivenText(server.Read(parsed)!, "--server").As(ServerAddresses.Parse);
            var client = new AdminClient(servers, credentials) { GreetingTimeout = GreetingTimeout, Timeout = Timeout };
            await client.RunAsync(RunAsync, cancellation);

            async Task RunAsync(AdminSession session)
            {
                try
                {
                    await action(parsed, session with { WantsJson = parsed.GetValue(json) });
                }
                catch (RpcException error) when (error.StatusCode == StatusCode.InvalidArgument)
                {
                    throw CommandException.BadUsage(Screen.Clean(error.Status.Detail));
                }
            }
        });
        return this;
    }
}
