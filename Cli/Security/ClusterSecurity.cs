using Tutti.Agent;
using Tutti.Cli.Processes;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Security;

/// <summary>The tokens and certificates of a command that starts ranks, and perhaps agents and a server.</summary>
/// <param name="Caller">The credentials of the command itself, and of its ranks.</param>
/// <param name="Agent">The credentials of the agents that the command starts.</param>
internal sealed record ClusterSecurity(Credentials Caller, Credentials Agent)
{
    private static readonly Setting AgentTokenFile = new(
        "--agent-token-file", "FILE", "The token of the agents that this command starts. Default: its own token.");

    public static Option[] Options =>
    [
        .. CallerFlags.Options, AgentTokenFile.Option,
        ListenerFlags.Tokens.Option, ListenerFlags.TlsCert.Option, ListenerFlags.TlsKey.Option,
    ];

    public string? Tokens { get; init; }

    public (string? Cert, string? Key) Tls { get; init; }

    public string[] ServerArguments => [.. Tokens is null ? [] : new[] { "--tokens", Tokens }, .. TlsArguments];

    public string[] TlsArguments => Tls is ({ } cert, { } key) ? ["--tls-cert", cert, "--tls-key", key] : [];

    public static ClusterSecurity Read(ParseResult parsed)
    {
        // A launched rank repeats the launcher's flags, but only the variables describe this cluster.
        bool wasLaunched = ParentPipe.IsPresent && GivenText.FromVariable("TUTTI_COMMUNICATOR") is not null;
        Credentials caller = wasLaunched ? CallerFlags.Check(null, null, null, null) : CallerFlags.Read(parsed);
        Credentials agent = AgentTokenFile.Read(parsed) is { } file
            ? CallerFlags.Check(token: "", file, caller.TlsCa, caller.TlsName)
            : caller;
        return new(caller, agent) { Tokens = ListenerFlags.Tokens.Read(parsed), Tls = ListenerFlags.ReadTls(parsed) };
    }

    /// <summary>
    /// Drops TLS for a local server without a certificate, since the shell's settings may be meant for another server.
    /// </summary>
    public ClusterSecurity OnOwnServer() => Tls.Cert is not null ? this : this with
    {
        Caller = Caller with { TlsCa = "", RequiresTls = false },
        Agent = Agent with { TlsCa = "", RequiresTls = false },
    };

    public AgentOptions Apply(AgentOptions options) => options with
    {
        Token = Agent.Token,
        TokenFile = Agent.TokenFile,
        TlsCa = Agent.TlsCa,
        TlsName = Agent.TlsName,
        TlsCert = Tls.Cert,
        TlsKey = Tls.Key,
    };
}
