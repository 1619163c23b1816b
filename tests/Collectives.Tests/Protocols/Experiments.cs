using Tutti.Collectives.Protocols;
using Tutti.Simulation.Protocols;

namespace Tutti.Collectives.Tests.Protocols;

internal static class Experiments
{
    /// <summary>The model of the published figures.</summary>
    public static LogP PaperModel { get; } = new(Latency: 2, Overhead: 1);

    public static string[] InterleavedTrees { get; } = ["kary", "binomial", "lame", "optimal"];

    /// <summary>Makes an experiment from a name and settings, such as "corrected-tree-checked tree=lame k=3".</summary>
    public static Experiment Of(
        string words, int ranks, LogP? model = null, double accuracy = ProtocolSettings.DefaultAccuracy)
    {
        string[] parts = words.Split(' ');
        ProtocolEntry entry = ProtocolCatalogue.All.Single(each => each.HasName(parts[0]));
        var settings = parts[1..].Select(part => part.Split('=')).ToDictionary(pair => pair[0], pair => pair[1]);
        return entry.Prepare(new ProtocolSettings(entry, ranks, model ?? PaperModel, settings) { Accuracy = accuracy });
    }

    /// <summary>Every set of at most so many ranks, without the root.</summary>
    public static IEnumerable<int[]> Sets(int ranks, int max) => max == 0
        ? [[]]
        : Enumerable.Range(1, ranks - 1)
            .SelectMany(last => Sets(last, max - 1).Select(set => (int[])[.. set, last])).Prepend([]);

    public static double Median(IEnumerable<double> values) => Experiment.Percentile(values, 0.5);
}
