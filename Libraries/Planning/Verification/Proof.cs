namespace Tutti.Planning.Verification;

/// <summary>The outcome of verifying an algorithm for some rank counts.</summary>
/// <param name="Algorithm">The algorithm that was verified.</param>
/// <param name="Calls">How many calls were checked; none if the algorithm refuses all the rank counts.</param>
/// <param name="Failure">The first violation and the call that shows it, or null if there is none.</param>
internal sealed record Proof(Algorithm Algorithm, int Calls, string? Failure)
{
    public static Proof Of(Algorithm algorithm, IEnumerable<int> rankCounts, bool thorough = false)
    {
        int calls = 0;
        foreach (Scenario scenario in rankCounts.SelectMany(ranks => Scenarios.For(algorithm, ranks, thorough)))
        {
            calls++;
            if (Verifier.Check(scenario) is { } violation)
                return new Proof(algorithm, calls, $"{violation.Message} The call: {scenario.Description}.");
        }

        return new Proof(algorithm, calls, null);
    }
}
