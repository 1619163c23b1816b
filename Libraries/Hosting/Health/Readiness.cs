using Grpc.HealthCheck;
using static Grpc.Health.V1.HealthCheckResponse.Types;

namespace Tutti.Hosting.Health;

/// <summary>Whether a process takes new work, as HTTP probes and gRPC's health service report it.</summary>
internal sealed class Readiness
{
    private volatile string? problem;

    /// <param name="problem">Why the process is not ready at first, or null if it is.</param>
    public Readiness(string? problem) => Set(problem);

    public HealthServiceImpl Service { get; } = new();

    /// <summary>Why the process is not ready, or null if it is.</summary>
    public string? Problem => problem;

    public void SetReady() => Set(null);

    public void SetNotReady(string reason) => Set(reason);

    /// <summary>Gives the reason why the process is not ready, or null if it is.</summary>
    public void Set(string? reason)
    {
        problem = reason;
        Service.SetStatus("", reason is null ? ServingStatus.Serving : ServingStatus.NotServing);
    }
}
