using System.Net;
using Microsoft.AspNetCore.Http;
using Tutti.Runtime.Networking;
using Tutti.Server.Store;

namespace Tutti.Server;

/// <summary>The settings of a server. Port 0 picks a free port.</summary>
internal sealed record ServerOptions
{
    /// <summary>Serves gRPC, to agents and operators.</summary>
    public IPEndPoint Listen { get; init; } = new(IPAddress.Loopback, Address.DefaultServerPort);

    /// <summary>Serves the admin API as REST, if set.</summary>
    public IPEndPoint? Http { get; init; }

    /// <summary>The other addresses of <see cref="Http"/>, such as that of a proxy.</summary>
    public IReadOnlyList<Uri> ExternalUrls { get; init; } = [];

    /// <summary>Answers <c>/metrics</c>.</summary>
    public RequestDelegate? Metrics { get; init; }

    /// <summary>The directory of the database. Without one, state lives in memory.</summary>
    public string? DataDirectory { get; init; }

    /// <summary>The database that several servers share, in place of <see cref="DataDirectory"/>.</summary>
    public PostgresSettings? Postgres { get; init; }

    /// <summary>Files to apply whenever they change: a path for each kind of configuration.</summary>
    public IReadOnlyDictionary<string, string> ConfigFiles { get; init; } = new Dictionary<string, string>();

    /// <summary>The file of tokens. Without one, everybody is an admin.</summary>
    public string? Tokens { get; init; }

    /// <summary>With <see cref="TlsKey"/>, makes both ports serve only TLS.</summary>
    public string? TlsCert { get; init; }

    public string? TlsKey { get; init; }

    public TimeProvider Time { get; init; } = TimeProvider.System;

    /// <summary>An agent that is silent for this long is detached.</summary>
    public TimeSpan HeartbeatLimit { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>How long the agents of a small communicator have to form it. Larger ones get longer.</summary>
    public TimeSpan FormTimeout { get; init; } = TimeSpan.FromSeconds(20);

    /// <summary>How long the agents of a small communicator have to prepare a plan. Larger ones get longer.</summary>
    public TimeSpan PrepareTimeout { get; init; } = TimeSpan.FromSeconds(15);

    /// <summary>
    /// The age at which a communicator gets synthesized schedules. Shorter jobs would gain nothing from them.
    /// </summary>
    public TimeSpan SynthesisAge { get; init; } = TimeSpan.FromSeconds(10);
}
