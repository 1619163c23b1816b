using Tutti.Collectives.Text;

namespace Tutti.Collectives.Plans;

/// <summary>How data travels between agents. The numbers are those of the wire contract.</summary>
internal enum TransportKind
{
    Grpc = 1,
    Direct,
}

internal static class Transports
{
    /// <exception cref="FormatException">There is no such transport.</exception>
    public static TransportKind Parse(string text) =>
        Names.Match(text, "grpc") ? TransportKind.Grpc
        : Names.Match(text, "direct") ? TransportKind.Direct
        : throw new FormatException($"There is no transport {Names.Quote(text)}. Write grpc or direct.");
}
