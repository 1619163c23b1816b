using Grpc.HealthCheck;
using static Grpc.Health.V1.HealthCheckResponse.Types;

namespace Tutti.Hosting.Health;

/// <summary>Whether the agent takes new communicators. HTTP probes and gRPC's health service both ask it.</summary>
/// <remarks>Losing the server changes nothing here: programs must still reach their running communicators.</remarks>
internal sealed class Readiness
{
    private volatile string? obstacle;

    public Readiness() => Withdraw("the agent has not yet registered with its server");

    public HealthServiceImpl Service { get; } = new();

    /// <summary>Why the agent is not ready, if it is not.</summary>
    public string? Obstacle => obstacle;

    public void Grant() => Set(null);

    public void Withdraw(string reason) => Set(reason);

    private void Set(string? reason)
    {
        obstacle = reason;
        Service.SetStatus("", reason is null ? ServingStatus.Serving : ServingStatus.NotServing);
    }
}
