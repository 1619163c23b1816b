namespace Tutti.Tests;

/// <summary>Chooses how many seeds or cases a test runs. <c>scripts/test full</c> asks for more than CI does.</summary>
internal static class TestScale
{
    public static bool Full { get; } = Environment.GetEnvironmentVariable("TUTTI_TEST_FULL") == "1";

    public static T Pick<T>(T usual, T full) => Full ? full : usual;
}
