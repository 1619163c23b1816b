using System.Globalization;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>TUTTI_SEEDS sets how many seeds a test runs, and TUTTI_FIRST_SEED where it begins.</summary>
internal static class Seeds
{
    private const int MaxShown = 12;

    public static void Run(Action<int> test)
    {
        List<string> failures = [];
        int count = Setting("TUTTI_SEEDS", TestScale.Pick(usual: 300, full: 4000));
        foreach (int seed in Enumerable.Range(Setting("TUTTI_FIRST_SEED", 0), count))
        {
            if (Record.Exception(() => test(seed)) is { } error)
                failures.Add($"Seed {seed}: {(error is Xunit.Sdk.XunitException ? error.Message : error)}");
        }

        Assert.True(
            failures.Count == 0,
            $"{failures.Count} seeds failed. To repeat one, set TUTTI_FIRST_SEED to it and TUTTI_SEEDS to 1.\n" +
            string.Join('\n', failures.Take(MaxShown)));
    }

    private static int Setting(string name, int fallback) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } text
            ? int.Parse(text, CultureInfo.InvariantCulture)
            : fallback;
}
