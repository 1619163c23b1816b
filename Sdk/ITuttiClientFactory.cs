namespace Tutti.Sdk;

/// <summary>Connects to the agent that the application has registered with its services.</summary>
/// <remarks>Services take this, since connecting must be awaited, and repeated if the agent is lost.</remarks>
public interface ITuttiClientFactory
{
    /// <summary>Makes a new client, which the caller disposes of.</summary>
    /// <param name="cancellationToken">Stops trying.</param>
    Task<TuttiClient> ConnectAsync(CancellationToken cancellationToken = default);
}
