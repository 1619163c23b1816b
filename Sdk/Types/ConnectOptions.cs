namespace Tutti.Sdk;

/// <summary>How a <see cref="TuttiClient"/> talks to its agent.</summary>
public sealed record ConnectOptions
{
    /// <summary>How long to keep trying an agent that does not answer.</summary>
    public TimeSpan ConnectTimeout { get; init; } = TimeSpan.FromSeconds(5);

    /// <summary>
    /// An agent that is silent for this long counts as lost. At least 2 seconds. A busy thread pool in this program
    /// does not count as silence, nor does time in which the program is stopped.
    /// </summary>
    public TimeSpan HeartbeatLimit { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>Whether to use shared memory with an agent on the same host. Without it, all goes over gRPC.</summary>
    public bool ShareMemory { get; init; } = true;

    /// <summary>A tenant's token, if the cluster has tokens. By default <c>TUTTI_TOKEN</c>.</summary>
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

    /// <summary>Leaves out the settings, as one is a secret.</summary>
    public override string ToString() => nameof(ConnectOptions);
}
