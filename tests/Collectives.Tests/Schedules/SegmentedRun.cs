using System.Runtime.InteropServices;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Schedules;
using Tutti.Planning.Verification;

namespace Tutti.Collectives.Tests.Schedules;

/// <summary>Runs all ranks' schedules on floats, a few elements at a time, as agents do.</summary>
internal sealed class SegmentedRun
{
    private readonly Scenario call;
    private readonly ScheduleProgress[] progress;
    private readonly Dictionary<(int Rank, BufferKind Buffer, long Offset), float> memory = [];

    public SegmentedRun(Scenario call, Func<int, long, float> input)
    {
        this.call = call;
        Schedules = [.. call.Requests.Select(request => request.Build())];
        progress = [.. Schedules.Select(schedule => new ScheduleProgress(schedule))];
        foreach (ScheduleRequest request in call.Requests)
        {
            BufferKind buffer = request.InPlace ? BufferKind.Output : BufferKind.Input;
            long shift = request.InPlace ? request.Shape.InPlaceInputOffset(request.Rank) : 0;
            for (long index = 0; index < request.Shape.InputCount(request.Rank); index++)
                memory[(request.Rank, buffer, index + shift)] = input(request.Rank, index);
        }
    }

    public Schedule[] Schedules { get; }

    public bool IsComplete => progress.All(rank => rank.IsComplete);

    /// <summary>The bits of each rank's result.</summary>
    public int[][] Results => [.. call.Requests.Select(request => Enumerable
        .Range(0, (int)request.Shape.OutputCount(request.Rank))
        .Select(index => BitConverter.SingleToInt32Bits(memory[(request.Rank, BufferKind.Output, index)])).ToArray())];

    /// <summary>The local steps and receives that can advance now, and by how many elements.</summary>
    public List<(StepAt At, long Room)> Ready() =>
    [
        .. from rank in Enumerable.Range(0, call.Ranks)
           from index in Enumerable.Range(0, Schedules[rank].Steps.Length)
           let at = new StepAt(rank, index)
           where Step(at).Kind != StepKind.Send && !progress[rank].IsFinished(index)
           let room = Step(at).IsLocal ? Room(at) : Math.Min(Room(at), Room(SendOf(at)))
           where room > 0 || Step(at).Count == 0
           select (at, room),
    ];

    public Step Step(StepAt at) => Schedules[at.Rank].Steps[at.Index];

    public void Advance(StepAt at, long count)
    {
        Step step = Step(at);
        long done = progress[at.Rank].Done(at.Index);
        for (long position = done; position < done + count; position++)
        {
            float Arrived() => memory[Place(step.Peer, Step(SendOf(at)).Source, position)];
            float Own(Region region) => memory[Place(at.Rank, region, position)];

            memory[Place(at.Rank, step.Target, position)] = step.Kind switch
            {
                StepKind.Receive => Arrived(),
                StepKind.ReceiveReduce => Own(step.Source) + Arrived(),
                StepKind.Reduce => Own(step.Source) + Own(step.Operand),
                StepKind.Clear => 0,
                _ => Own(step.Source),
            };
        }

        progress[at.Rank].Advance(at.Index, count);
        if (step.Receives)
            progress[step.Peer].Advance(SendOf(at).Index, count);
    }

    /// <summary>Finishes with each step going as far as it may, in a fixed order.</summary>
    public SegmentedRun FinishInOrder()
    {
        while (Ready() is { Count: > 0 } ready)
            ready.ForEach(next => Advance(next.At, next.Room));
        return this;
    }

    /// <summary>Finishes with a random few of the ready steps advancing at a time, by random amounts.</summary>
    public SegmentedRun FinishAtRandom(Random random)
    {
        while (Ready() is { Count: > 0 } ready)
        {
            random.Shuffle(CollectionsMarshal.AsSpan(ready));
            foreach ((StepAt at, long room) in ready.Take((ready.Count + 2) / 3))
                Advance(at, Math.Min(room, random.Next(1, 4)));
        }

        return this;
    }

    private static (int, BufferKind, long) Place(int rank, Region region, long position) =>
        (rank, region.RunAt(position).Buffer, region.RunAt(position).Offset);

    private long Room(StepAt at) => progress[at.Rank].Limit(at.Index) - progress[at.Rank].Done(at.Index);

    private StepAt SendOf(StepAt receive) => new(
        Step(receive).Peer,
        Schedules[Step(receive).Peer].FindSend(receive.Rank, Schedules[receive.Rank].MessageNumbers[receive.Index]));
}
