using System.Runtime.InteropServices;

namespace Tutti.Collectives.Schedules;

/// <summary>One rank's steps in one collective.</summary>
/// <remarks>
/// The result is as if the steps ran in order, but only steps that touch the same elements wait for each other, and
/// only element by element. So a segment is forwarded as soon as it is reduced, and phases overlap by themselves.
/// </remarks>
internal sealed class Schedule
{
    /// <summary>A message up to this size is sent eagerly. A longer one waits for the receiver's credit.</summary>
    public const int EagerBytes = 64 << 10;

    private readonly Dictionary<(bool Sends, int Peer, int Message), int> stepOfMessage;

    public Schedule(IEnumerable<Step> steps)
    {
        Steps = [.. steps];
        Dependencies = Hazards.Find(Steps);
        foreach (Step step in Steps)
        {
            foreach (Extent extent in step.Target.Extents)
                ScratchCount = Math.Max(ScratchCount, extent.Buffer == BufferKind.Scratch ? extent.End : 0);
        }

        stepOfMessage = new(Steps.Length);
        Dependents = FindDependents();
        MessageNumbers = NumberMessages();
    }

    public ImmutableArray<Step> Steps { get; }

    public long ScratchCount { get; }

    /// <summary>The dependencies of each step, by rising position.</summary>
    public ImmutableArray<ImmutableArray<Dependency>> Dependencies { get; }

    /// <summary>For each step, the steps that wait for it.</summary>
    public ImmutableArray<ImmutableArray<int>> Dependents { get; }

    /// <summary>For each send or receive, how many earlier steps have the same peer and direction.</summary>
    public ImmutableArray<int> MessageNumbers { get; }

    /// <summary>The step that sends a message, or -1.</summary>
    public int FindSend(int peer, int message) => stepOfMessage.GetValueOrDefault((true, peer, message), -1);

    /// <summary>The step that receives a message, or -1.</summary>
    public int FindReceive(int peer, int message) => stepOfMessage.GetValueOrDefault((false, peer, message), -1);

    private ImmutableArray<ImmutableArray<int>> FindDependents()
    {
        var dependents = new List<int>?[Steps.Length];
        for (int later = 0; later < Steps.Length; later++)
        {
            foreach (Dependency dependency in Dependencies[later])
            {
                List<int> found = dependents[dependency.Step] ??= [];
                if (found.Count == 0 || found[^1] != later)
                    found.Add(later);
            }
        }

        return [.. dependents.Select(found => found?.ToImmutableArray() ?? [])];
    }

    private ImmutableArray<int> NumberMessages()
    {
        Dictionary<int, int> sent = [], received = [];
        int[] numbers = new int[Steps.Length];
        for (int index = 0; index < Steps.Length; index++)
        {
            if (Steps[index] is not { IsLocal: false } step)
                continue;
            bool sends = step.Kind == StepKind.Send;
            numbers[index] = CollectionsMarshal.GetValueRefOrAddDefault(sends ? sent : received, step.Peer, out _)++;
            stepOfMessage[(sends, step.Peer, numbers[index])] = index;
        }

        return [.. numbers];
    }
}

/// <summary>A range of a later step that must wait for a range of an earlier one.</summary>
/// <param name="Position">Where the range begins in the later step.</param>
/// <param name="Step">The earlier step.</param>
/// <param name="StepPosition">Where the range begins in the earlier step.</param>
/// <param name="Count">The range's length, or 0 if the later step waits for all of the earlier one.</param>
internal readonly record struct Dependency(long Position, int Step, long StepPosition, long Count);
