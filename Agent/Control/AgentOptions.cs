using System.Collections.ObjectModel;
using System.Net;
using Microsoft.AspNetCore.Http;

namespace Tutti.Agent;

/// <summary>How to run an agent. An address is <c>HOST:PORT</c> or a URL.</summary>
public sealed record AgentOptions
{
    /// <summary>The address of the server or, with commas between them, those of a leader and its standbys.</summary>
    public required string Server { get; init; }

    /// <summary>Where to serve programs and other agents. Port 0 picks a free one.</summary>
    public string Listen { get; init; } = "127.0.0.1:0";

    /// <summary>
    /// Where other agents reach this one. By default <see cref="Listen"/> or, if that is a wildcard, the address from
    /// which this host reaches the server.
    /// </summary>
    public string? Advertise { get; init; }

    /// <summary>Unique in the cluster. By default the host's name and the port.</summary>
    public string? Name { get; init; }

    /// <summary>Where the agent stands, such as its <c>zone</c>, <c>rack</c> and <c>host</c>.</summary>
    public IReadOnlyDictionary<string, string> Labels { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    /// <summary>
    /// The port of the direct transport, on the same IP address as <see cref="Listen"/>. 0 picks a free one.
    /// </summary>
    public int DirectPort { get; init; }

    /// <summary>
    /// The most bytes that the agent holds for its ranks, shared buffers apart. By default three quarters of the
    /// memory that the process may use.
    /// </summary>
    public long? MemoryLimit { get; init; }

    /// <summary>Makes the agent an aggregator, which takes no ranks and reduces other agents' data.</summary>
    public bool Aggregator { get; init; }

    /// <summary>The most bytes that an aggregator holds in blocks, for all communicators. By default 256 MiB.</summary>
    public long AggregatorMemory { get; init; } = 256 << 20;

    /// <summary>
    /// The rate of the network link that tenants share by weight and priority. By default the server takes it from
    /// the topology or from probes.
    /// </summary>
    public double? LinkBytesPerSecond { get; init; }

    /// <summary>A peer or server that is silent for this long counts as lost. Give all agents the same.</summary>
    public TimeSpan HeartbeatLimit { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>How long to keep trying a server or peer that does not answer.</summary>
    public TimeSpan ConnectTimeout { get; init; } = TimeSpan.FromSeconds(5);

    /// <summary>Reductions of your own. Give all agents the same.</summary>
    public IReadOnlyList<ReductionOperator> Operators { get; init; } = [];

    /// <summary>A token of the role <c>agent</c>, if the cluster has tokens. By default <c>TUTTI_TOKEN</c>.</summary>
    public string? Token { get; init; }

    /// <summary>A file that holds the token, read for each connection. By default <c>TUTTI_TOKEN_FILE</c>.</summary>
    public string? TokenFile { get; init; }

    /// <summary>
    /// A PEM file of the only authorities to trust, which also turns TLS on. By default <c>TUTTI_TLS_CA</c>. Without
    /// one, an <c>https://</c> address is checked against the system's. Empty text means none.
    /// </summary>
    public string? TlsCa { get; init; }

    /// <summary>The name to expect in certificates, if not the host's. By default <c>TUTTI_TLS_NAME</c>.</summary>
    public string? TlsName { get; init; }

    /// <summary>A PEM file of the certificate to serve TLS with, and its issuers. Reloaded when it changes.</summary>
    public string? TlsCert { get; init; }

    /// <summary>A PEM file of the key of <see cref="TlsCert"/>.</summary>
    public string? TlsKey { get; init; }

    /// <summary>Allows <see cref="Listen"/> beyond loopback although the server has no tokens.</summary>
    public bool Insecure { get; init; }

    /// <summary>The most gRPC data connections to one peer. A busy one takes a core at its receiver.</summary>
    internal int Connections { get; init; } = Math.Clamp(Environment.ProcessorCount / 4, 1, 4);

    /// <summary>How long to wait for the server at the start, if not <see cref="ConnectTimeout"/>.</summary>
    internal TimeSpan? StartTimeout { get; init; }

    /// <summary>The path of the socket that takes shared memory. By default it has an abstract name.</summary>
    internal string? SharingSocket { get; init; }

    /// <summary>Serves probes and <see cref="Metrics"/>, if set.</summary>
    internal IPEndPoint? Http { get; init; }

    /// <summary>Where scrapers reach <see cref="Http"/> besides, such as through a proxy.</summary>
    internal IReadOnlyList<Uri> ExternalUrls { get; init; } = [];

    /// <summary>Answers <c>/metrics</c>.</summary>
    internal RequestDelegate? Metrics { get; init; }

    /// <summary>Leaves out the settings, as one is a secret.</summary>
    public override string ToString() => nameof(AgentOptions);
}
