using Tutti.Cli.Shell;
using Tutti.Cli.Simulation.Shared;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Simulation.Protocols;

namespace Tutti.Cli.Simulation.Protocols;

/// <summary>The flags that say what goes wrong in a protocol's runs.</summary>
internal sealed class FaultFlags(SharedFlags shared)
{
    private const int MaxFlips = 100_000;

    private readonly Option<string>
        dead = Flags.Text("--dead", "N|SHARE", "Random ranks that are dead from the start: 3, or 1%."),
        deadRanks = Flags.Text("--dead-ranks", "LIST", "These ranks are dead from the start: 1,10-17."),
        crashes = Flags.Text("--crashes", "N|SHARE", "Random ranks that die after a random one of their sends."),
        crashRanks = Flags.Text("--crash-ranks", "LIST", "RANK@SENDS: with 0@3, rank 0 dies after its third send."),
        detection = Flags.Text("--detection", "TIME", "From a death to its report. Default: ten messages' time."),
        flips = Flags.Text("--flips", "N", "Bits that flip, each at a random rank."),
        flipBit = Flags.Text("--flip-bit", "0-63", "Which bit of a word flips. Default: any."),
        flipAt = Flags.Text("--flip-at", "N", "At which of its rank's sends a bit flips. Default: any."),
        flipIn = Flags.Text(
            "--flip-in", "message|memory", "In gossip, memory is a flow or a rank's mass. Default: message.");

    public IEnumerable<Option> All =>
        [dead, deadRanks, crashes, crashRanks, detection, shared.Loss, flips, flipBit, flipAt, flipIn];

    /// <summary>Reads the faults. Protocols know ranks by their positions, and times as steps.</summary>
    public FaultModel Read(ParseResult parsed, int[] positionOfRank, StepClock clock, bool hasMemory)
    {
        int ranks = positionOfRank.Length;
        Dictionary<int, int> deaths = [];
        foreach ((Option<string> flag, bool hasSends) in new[] { (crashRanks, true), (deadRanks, false) })
        {
            foreach (string item in GivenText.FromFlag(parsed, flag)?.As(NumberList.Split) ?? [])
            {
                (int first, int last, int sends) =
                    new GivenText(item, flag.Name).As(text => Deaths(text, ranks, hasSends));
                for (int rank = first; rank <= last; rank++)
                    deaths[positionOfRank[rank]] = sends;
            }
        }

        foreach (Option flag in parsed.GetValue(flips) is null ? [flipBit, flipAt, flipIn] : (Option[])[])
            parsed.Refuse(flag, $"needs {flips.Name}");
        bool inMemory = GivenText.FromFlag(parsed, flipIn)?.OneOf([("message", false), ("memory", true)]) ?? false;
        if (inMemory && !hasMemory)
            parsed.Refuse(flipIn, "can be memory only in gossip. Leave it out");
        return new FaultModel
        {
            Fixed = new Faults
            {
                Deaths = deaths,
                Loss = parsed.Value(shared.Loss, Share) ?? 0,
                Detection = parsed.Value(detection, text => clock.Steps(ModelFlags.ParseTime(text))),
            },
            Dead = parsed.Value(dead, text => Count(text, ranks)) ?? 0,
            Crashes = parsed.Value(crashes, text => Count(text, ranks)) ?? 0,
            Flips = GivenText.FromFlag(parsed, flips)?.Integer(0, MaxFlips) ?? 0,
            FlipBit = GivenText.FromFlag(parsed, flipBit)?.Integer(0, 63),
            FlipSend = GivenText.FromFlag(parsed, flipAt)?.Integer(1, int.MaxValue),
            FlipsInMemory = inMemory,
        };
    }

    private static double Share(string text) => Quantity.ParseFraction(text) is var share and <= 1
        ? share
        : throw new FormatException($"{Names.Quote(text)} is over 100%. Give a share such as 5% or 0.05.");

    /// <summary>Parses a number of ranks, or a share of them.</summary>
    private static int Count(string text, int ranks) =>
        text.Contains('%', StringComparison.Ordinal) || Quantity.ParseNumber(text) < 1
            ? (int)Math.Round(Share(text) * ranks)
            : (int)Math.Min(Quantity.ParseInteger(text), ranks);

    private static (int First, int Last, int Sends) Deaths(string text, int ranks, bool hasSends)
    {
        string[] parts = text.Split('@');
        if (parts.Length != (hasSends ? 2 : 1))
            throw new FormatException($"{Names.Quote(text)} is not {(hasSends ? "RANK@SENDS" : "a rank or a range")}.");
        long[] ends = Array.ConvertAll(parts[0].Split('-', 2), Quantity.ParseInteger);
        return ends[0] <= ends[^1] && ends[^1] < ranks
            ? ((int)ends[0], (int)ends[^1], hasSends ? (int)Math.Min(Quantity.ParseInteger(parts[1]), int.MaxValue) : 0)
            : throw new FormatException($"{Names.Quote(parts[0])} is not a rank or a range from 0 to {ranks - 1}.");
    }
}
