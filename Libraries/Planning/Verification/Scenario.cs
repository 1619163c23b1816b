namespace Tutti.Planning.Verification;

/// <summary>One call, as each of its ranks sees it.</summary>
/// <param name="Description">The call's settings, for a person who must reproduce it.</param>
/// <param name="Requests">Each rank's request.</param>
internal sealed record Scenario(string Description, ImmutableArray<ScheduleRequest> Requests)
{
    public Algorithm Algorithm => Requests[0].Choice.Algorithm;

    public Collective Collective => Requests[0].Shape.Collective;

    public int Ranks => Requests.Length;

    /// <summary>Makes a call that all ranks see alike.</summary>
    public static Scenario Uniform(ScheduleRequest request) => new(
        $"{request.Shape.Ranks} ranks",
        [.. Enumerable.Range(0, request.Shape.Ranks).Select(rank => request with { Rank = rank })]);
}
