using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;

namespace Tutti.Collectives.Planning;

/// <summary>Says why an algorithm cannot serve a call, or null if it can.</summary>
internal static class Eligibility
{
    public static string? Refusal(AlgorithmChoice choice, RankLayout layout) => null;

    public static string? Refusal(Candidate candidate, RankLayout layout, bool reproducible)
    {
        Algorithm algorithm = candidate.Choice.Algorithm;
        if (candidate.Class == CallClass.LocalCounts && !algorithm.ServesLocalCounts)
            return "it needs every rank to know all counts";
        if (reproducible && algorithm.Collective.Reduces && !algorithm.KeepsRankOrder)
            return "the communicator is reproducible, and it does not reduce in the fixed order";
        return Refusal(candidate.Choice, layout);
    }
}
