namespace Tutti.Agent;

internal static class Tune
{
    public static int Get(string name, int fallback) => int.TryParse(Environment.GetEnvironmentVariable("TUNE_" + name), out int v) ? v : fallback;
}
