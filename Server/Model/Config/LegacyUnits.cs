using System.Text;
using System.Text.RegularExpressions;
using Tutti.Collectives.Text;

namespace Tutti.Server.Model.Config;

/// <summary>Keeps a stored file in force if it has quantities that only an earlier release accepted.</summary>
/// <remarks>That release read <c>1gib/s</c> as bytes, and <c>2.000</c> as two.</remarks>
internal static partial class LegacyUnits
{
    // A quantity is a whole value, which keeps names such as "v2.000" as they are.
    private const string Number = @"(^|:)[\s""'+]*[0-9.,][0-9.,_'\u2019\seE+-]*";
    private const string End = @"(?=[\s""']*([,}#]|$))";

    /// <summary>Makes the earlier meaning explicit on the lines that <paramref name="parse"/> refuses.</summary>
    public static string Upgrade(string text, Func<byte[], object> parse)
    {
        // A refusal lists only so many lines, so one pass may not be enough.
        while (true)
        {
            try
            {
                parse(Encoding.UTF8.GetBytes(text));
                return text;
            }
            catch (InvalidDocumentException invalid)
            {
                HashSet<int> refused = [.. invalid.Problems.Select(problem => problem.Line - 1)];
                string upgraded = string.Join(
                    '\n', text.Split('\n').Select((line, index) => refused.Contains(index) ? UpgradeLine(line) : line));
                if (upgraded == text)
                    return text;
                text = upgraded;
            }
        }
    }

    private static string UpgradeLine(string line) => ZeroDecimals().Replace(BinaryRate().Replace(line, "iB/s"), "");

    [GeneratedRegex($@"(?<={Number}[kmgt]?)ib/s(ec)?{End}", RegexOptions.IgnoreCase)]
    private static partial Regex BinaryRate();

    [GeneratedRegex($@"(?<={Number})\.000(?=\s*(?i:b|bytes?)?{End})")]
    private static partial Regex ZeroDecimals();
}
