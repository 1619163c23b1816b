namespace Tutti.Server.Model;

/// <summary>Pieces of messages. Lists are cut short, so that a message stays readable at any size.</summary>
internal static class Phrases
{
    private const int MostListed = 16;

    public static string List(IEnumerable<string> items, string separator = ", ")
    {
        string[] all = [.. items];
        string rest = all.Length > MostListed ? $" and {all.Length - MostListed} more" : "";
        return string.Join(separator, all.Take(MostListed)) + rest;
    }

    /// <summary>Such as "2, 4-7".</summary>
    public static string Ranges(IEnumerable<uint> ranks) => List(ranks
        .Order()
        .Index()
        .GroupBy(entry => entry.Item - entry.Index, entry => entry.Item)
        .Select(run => run.Count() == 1 ? $"{run.First()}" : $"{run.First()}-{run.Last()}"));

    /// <summary>Such as "rank 2" or "ranks 2, 4-7".</summary>
    public static string Ranks(IReadOnlyCollection<uint> ranks) =>
        $"{(ranks.Count == 1 ? "rank" : "ranks")} {Ranges(ranks)}";

    public static string Agent(V1.Peer agent) => $"agent '{agent.Name}' on {agent.Host}";

    public static string Seconds(TimeSpan span) => $"{span.TotalSeconds:0.###} s";

    /// <summary>Whether text can name something: not empty, not too long, and safe to print.</summary>
    public static bool IsName(string text, int maxLength) =>
        text.Length > 0 && text.Length <= maxLength && !text.Any(char.IsControl);
}
