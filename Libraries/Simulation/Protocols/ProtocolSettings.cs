using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Protocols;
using Tutti.Collectives.Text;
using Tutti.Planning;

namespace Tutti.Simulation.Protocols;

/// <summary>A user's settings for a protocol's simulation, apart from faults.</summary>
internal sealed class ProtocolSettings
{
    public const double DefaultAccuracy = 1e-6;

    private readonly Dictionary<string, long> numbers = [];
    private readonly Dictionary<string, string> words = [];

    /// <exception cref="PlanningException">A setting is unknown, or its value is impossible.</exception>
    public ProtocolSettings(ProtocolEntry entry, int ranks, LogP model, IReadOnlyDictionary<string, string> settings)
    {
        (Ranks, Model) = (ranks, model);
        foreach ((string key, string text) in settings)
        {
            if (entry.Choices.FirstOrDefault(each => each.Name == key) is { } choice)
            {
                words[key] = choice.Find(text) ?? throw new PlanningException(
                    $"The parameter {key} cannot be {Names.Quote(text)}. {Suggestion.Hint(text, choice.Words)}");
            }
            else if (entry.Parameters.FirstOrDefault(each => each.HasName(key)) is { } parameter)
            {
                numbers[parameter.Name] = Parse(parameter, text);
            }
            else
            {
                var known = entry.Choices.Select(each => each.Name).Concat(entry.Parameters.Select(each => each.Name));
                throw new PlanningException(
                    $"The algorithm {entry.Name} has no parameter {Names.Quote(key)}. {Suggestion.Hint(key, known)}");
            }
        }
    }

    public int Ranks { get; }

    public LogP Model { get; }

    public double Accuracy { get; init; } = DefaultAccuracy;

    /// <summary>The value of every parameter that the protocol has read.</summary>
    public SortedDictionary<string, object> Used { get; } = new(StringComparer.Ordinal);

    public string Word(WordParameter choice) =>
        (string)(Used[choice.Name] = words.GetValueOrDefault(choice.Name, choice.Words[0]));

    /// <summary>A parameter's value. If that is 0, <paramref name="derived"/> supplies the value.</summary>
    public int Number(Parameter parameter, Func<long>? derived = null)
    {
        long given = numbers.GetValueOrDefault(parameter.Name, parameter.Default);
        return (int)(Used[parameter.Name] = (int)(given == 0 && derived is not null ? derived() : given));
    }

    private static long Parse(Parameter parameter, string text) =>
        long.TryParse(text, out long value) && value >= parameter.Minimum && value <= parameter.Maximum
            ? value
            : throw new PlanningException(
                $"The parameter {parameter.Name} cannot be {Names.Quote(text)}. " +
                $"Choose from {parameter.Minimum} to {parameter.Maximum}.");
}
