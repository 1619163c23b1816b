using Tutti.Collectives.Text;

namespace Tutti.Server.Model;

/// <summary>Formats parts of messages. Lists are cut short, so that a message stays readable at any size.</summary>
internal static class Phrases
{
    private const int MaxListed = 16;

    public static string List(IEnumerable<string> items, string separator = ", ") =>
        ListFormat.Join(items, separator, MaxListed);

    /// <summary>Such as "2, 4-7".</summary>
    public static string Ranges(IEnumerable<uint> ranks) =>
        ListFormat.Ranges(ranks.Select(rank => (int)rank), MaxListed);

    /// <summary>Such as "rank 2" or "ranks 2, 4-7".</summary>
    public static string Ranks(IReadOnlyCollection<uint> ranks) =>
        ListFormat.Ranks([.. ranks.Select(rank => (int)rank)], MaxListed);

    /// <summary>Such as "0 2 1 3".</summary>
    public static string Numbers(IEnumerable<uint> numbers) => List(numbers.Select(number => $"{number}"), " ");

    public static string Agents(IEnumerable<V1.Peer> agents) => List(agents.Select(Agent));

    /// <summary>Replaces control characters with spaces.</summary>
    public static string Printable(string text) =>
        string.Concat(text.Select(each => char.IsControl(each) ? ' ' : each));

    public static string Agent(V1.Peer agent) => $"agent '{agent.Name}' on {agent.Host}";

    public static string Seconds(TimeSpan span) => $"{span.TotalSeconds:0.###} s";

    /// <summary>Whether text can name something: not empty, not too long, and safe to print.</summary>
    public static bool IsName(string text, int maxLength) =>
        text.Length > 0 && text.Length <= maxLength && !text.Any(char.IsControl);
}
