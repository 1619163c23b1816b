using System.Globalization;
using System.Text.RegularExpressions;

namespace Tutti.Collectives.Text;

/// <summary>Reads and writes numbers, sizes, rates and durations.</summary>
/// <remarks>Each parser throws a <see cref="FormatException"/> whose message is meant for the user.</remarks>
internal static partial class Quantity
{
    private const string Prefixes = "kmgt";

    /// <summary>Parses a non-negative number without a unit.</summary>
    public static double ParseNumber(string text) =>
        Split(text, "a number") is (var number, "") ? number : throw Refuse(text, "is not a number.");

    public static long ParseInteger(string text)
    {
        // A double would lose the last digits of a long number, such as a seed.
        if (long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out long exact))
            return exact;
        RefusePointThousands(text);
        return ParseNumber(text) is var number && double.IsInteger(number) && number < long.MaxValue
            ? (long)number
            : throw Refuse(text, "is not a whole number below 2^63.");
    }

    /// <summary>Parses a share such as <c>0.25</c> or <c>25%</c>.</summary>
    public static double ParseFraction(string text) =>
        text.Trim() is [.. var percent, '%'] ? ParseNumber(percent) / 100 : ParseNumber(text);

    /// <summary>Parses bytes. K, M, G, T and KiB to TiB are powers of 1024; kB to TB are powers of 1000.</summary>
    public static long ParseSize(string text)
    {
        const string Expected = "a size such as 4096, 64K or 1.5 MiB";
        (double number, string unit) = Split(text, Expected);
        (int power, string rest) = SplitPrefix(unit);
        if (power == 0)
            RefusePointThousands(text);

        double bytes = number * rest.ToLowerInvariant() switch
        {
            "" or "i" or "ib" => Math.Pow(1024, power),
            "b" or "byte" or "bytes" => Math.Pow(1000, power),
            _ => throw Refuse(text, $"is not {Expected}."),
        };
        if (power == 0 && !double.IsInteger(bytes))
            throw Refuse(text, "is not a whole number of bytes. Leave out separators, or add a unit such as KiB.");
        return bytes < long.MaxValue ? (long)Math.Round(bytes) : throw Refuse(text, "is too large a size.");
    }

    /// <summary>Parses a rate into bytes per second.</summary>
    public static double ParseRate(string text)
    {
        const string Expected = "a rate such as 10Gbit/s or 1.25GB/s";
        (double number, string unit) = Split(text, Expected);
        (int power, string rest) = SplitPrefix(unit.Replace("/sec", "/s", StringComparison.OrdinalIgnoreCase));
        bool binary = rest is ['i' or 'I', ..];
        rest = binary ? rest[1..] : rest;
        double scaled = number * Math.Pow(binary ? 1024 : 1000, power);

        // Only the case of the b tells bits from bytes, so it is trusted only if the other letters have theirs.
        bool smallIsMeant = power <= (binary ? 0 : 1) || char.IsUpper(unit[0]);
        bool capitalIsMeant =
            rest == "B/s" || (binary && rest == "B/S" && unit.Contains('i', StringComparison.Ordinal));
        return rest.ToLowerInvariant() switch
        {
            "bit/s" or "bits/s" or "bit" => scaled / 8,
            "byte/s" or "bytes/s" => scaled,
            "bps" when rest != "Bps" => scaled / 8,
            "b/s" when capitalIsMeant => scaled,
            "b/s" when rest == "b/s" && smallIsMeant => scaled / 8,
            "" or "b" or "b/s" or "bps" =>
                throw Refuse(text, "is ambiguous: it could be bits or bytes per second. Write Gbit/s or GB/s."),
            _ => throw Refuse(text, $"is not {Expected}."),
        };
    }

    /// <summary>Parses a duration into seconds.</summary>
    public static double ParseDuration(string text)
    {
        const string Expected = "a duration such as 25us, 1.5ms or 30s";
        (double number, string unit) = Split(text, Expected);
        return unit.ToLowerInvariant() switch
        {
            "ns" or "nsec" => number / 1e9,
            "us" or "\u00b5s" or "\u03bcs" or "usec" => number / 1e6,
            "ms" or "msec" => number / 1e3,
            "s" or "sec" => number,
            "min" => number * 60,
            "h" => number * 3600,
            "" when number == 0 => 0,
            "" => throw Refuse(text, "is ambiguous: it has no unit. Add ns, us, ms or s."),
            "m" => throw Refuse(text, "is ambiguous: m could be minutes or milliseconds. Write min or ms."),
            _ => throw Refuse(text, $"is not {Expected}."),
        };
    }

    public static string FormatSize(long bytes) => Format(bytes, 1024, ["B", "KiB", "MiB", "GiB", "TiB"]);

    public static string FormatRate(double bytesPerSecond) =>
        Format(bytesPerSecond * 8, 1000, ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"]);

    public static string FormatDuration(double seconds) => Format(seconds * 1e9, 1000, ["ns", "us", "ms", "s"]);

    private static string Format(double value, int step, ReadOnlySpan<string> units)
    {
        int unit = 0;
        for (; value >= step && unit < units.Length - 1; unit++)
            value /= step;
        string digits = value < 10 ? "0.##" : value < 100 ? "0.#" : "0";
        return $"{value.ToString(digits, CultureInfo.InvariantCulture)} {units[unit]}";
    }

    private static (int Power, string AfterPrefix) SplitPrefix(string unit)
    {
        int power = unit.Length == 0 ? 0 : Prefixes.IndexOf(unit[0], StringComparison.OrdinalIgnoreCase) + 1;
        return (power, power == 0 ? unit : unit[1..]);
    }

    private static (double Number, string Unit) Split(string text, string expected)
    {
        Match match = NumberAndUnit().Match(SpacedThousands().Replace(text.Trim(), ""));
        if (!match.Success)
            throw Refuse(text, text.TrimStart().StartsWith('-') ? "must not be negative." : $"is not {expected}.");

        string digits = match.Groups["number"].Value;
        if (CommaThousands().IsMatch(digits))
        {
            if (digits.Count(each => each is ',' or '.') == 1)
                throw Refuse(text, "is ambiguous: the comma could mark thousands or decimals. Drop it or use a point.");
            digits = digits.Replace(",", "", StringComparison.Ordinal);
        }

        return double.TryParse(
            digits.Replace(',', '.'), NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
            && number < 1e30
            ? (number, match.Groups["unit"].Value)
            : throw Refuse(text, $"is not {expected}.");
    }

    // Where only whole numbers make sense, "2.000" is more likely two thousand than two.
    private static void RefusePointThousands(string text)
    {
        if (PointThousands().IsMatch(text))
            throw Refuse(text, "is ambiguous: the point could mark thousands or decimals. Write plain digits.");
    }

    private static FormatException Refuse(string text, string why) => new($"{Names.Quote(text)} {why}");

    [GeneratedRegex(@"^\+?(?<number>(?>[0-9.,]+)([eE][-+]?[0-9]+)?)\s*(?<unit>[\p{L}/]*)$")]
    private static partial Regex NumberAndUnit();

    [GeneratedRegex(@"(?<=[0-9])[_'\u2019 \u00a0\u202f](?=[0-9]{3}(?![0-9]))")]
    private static partial Regex SpacedThousands();

    [GeneratedRegex(@"^[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?$")]
    private static partial Regex CommaThousands();

    [GeneratedRegex(@"^\s*\+?[1-9][0-9]{0,2}\.[0-9]{3}\s*\p{L}*\s*$")]
    private static partial Regex PointThousands();
}
