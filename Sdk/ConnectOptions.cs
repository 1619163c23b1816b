namespace Tutti.Sdk;

/// <summary>How a <see cref="TuttiClient"/> talks to its agent.</summary>
public sealed record ConnectOptions
{
    /// <summary>How long to keep trying an agent that does not answer.</summary>
    public TimeSpan ConnectTimeout { get; init; } = TimeSpan.FromSeconds(5);

    /// <summary>An agent that is silent for this long counts as lost. At least 2 seconds.</summary>
    public TimeSpan HeartbeatLimit { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>Whether to use shared memory with an agent on the same host. Without it, all goes over gRPC.</summary>
    public bool ShareMemory { get; init; } = true;
}
