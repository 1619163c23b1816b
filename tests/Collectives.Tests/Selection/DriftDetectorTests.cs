using Tutti.Planning.Policies;
using Tutti.Planning.Selection;

namespace Tutti.Collectives.Tests.Selection;

public class DriftDetectorTests
{
    private static readonly AdaptationSettings Settings = new() { Enabled = true, Cooldown = TimeSpan.FromSeconds(5) };

    [Fact]
    public void A_lasting_fall_is_reported_once() =>
        Assert.Equal([2], DriftsAt(Settings, 20, 21, 19, 20, 20, 20, 20, 20, 20));

    [Fact]
    public void Dips_and_swings_are_not_drift() =>
        Assert.Empty(DriftsAt(Settings, 20, 20, 100, 20, 20, 500, 20, 500, 60, 60, 60));

    [Fact]
    public void A_recovery_waits_for_the_cooldown() =>
        Assert.Equal([2, 7], DriftsAt(Settings, 20, 20, 20, 99, 99, 99, 99, 99));

    [Fact]
    public void Nothing_drifts_unless_the_policy_says_so() => Assert.Empty(DriftsAt(new(), 1, 1, 1, 1));

    /// <summary>
    /// The seconds at which drifts are reported, given one rate a second on a link expected to reach 100.
    /// </summary>
    private static int[] DriftsAt(AdaptationSettings settings, params double[] rates)
    {
        var detector = new DriftDetector(settings);
        return [.. Enumerable.Range(0, rates.Length)
            .Where(second => detector.Observe("a", "b", rates[second], 100, TimeSpan.FromSeconds(second)) is not null)];
    }
}
