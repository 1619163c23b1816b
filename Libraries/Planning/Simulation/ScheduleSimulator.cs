namespace Tutti.Planning.Simulation;

/// <summary>Times the schedules of all ranks of a call, segment by segment, as agents would run them.</summary>
/// <remarks>
/// A step advances when the dependencies of its next whole segment are met. Of the segments that a rank could send to
/// one peer, the one whose message is least advanced goes first, which lets the phases of an algorithm overlap. A rank
/// picks what to send only after all other events of that instant, so a step that takes no time is not overtaken.
/// </remarks>
internal sealed class ScheduleSimulator
{
    private const int Completion = -1;

    // These events follow all others of their instant, so that a port sees all that it could take.
    private const int Sending = int.MaxValue - 1, Receiving = int.MaxValue;

    private readonly IReadOnlyList<Schedule> schedules;
    private readonly CostModel model;
    private readonly double elementBytes;
    private readonly long segmentCount;
    private readonly ScheduleProgress[] progress;
    private readonly RunningStep[][] running;
    private readonly double[] freeAt;
    private readonly PriorityQueue<SegmentEvent, (int Pass, long Done, int Step)>?[] waiting;
    private readonly EventQueue<SegmentEvent> events = new();
    private List<Transfer>? trace;
    private uint eventsPosted;

    private ScheduleSimulator(
        IReadOnlyList<Schedule> schedules, CostModel model, double elementBytes, long segmentCount)
    {
        (this.schedules, this.model, this.elementBytes, this.segmentCount) =
            (schedules, model, elementBytes, segmentCount);
        progress = [.. schedules.Select(schedule => new ScheduleProgress(schedule))];
        running = [.. schedules.Select(RunningStepsOf)];
        freeAt = new double[model.Resources];
        waiting = new PriorityQueue<SegmentEvent, (int, long, int)>?[model.Resources];
    }

    /// <summary>The seconds until the last rank is done, if all begin together.</summary>
    /// <param name="schedules">Each rank's schedule.</param>
    /// <param name="model">The costs.</param>
    /// <param name="elementBytes">The size of an element: any number, so that schedules serve all sizes.</param>
    /// <param name="segmentCount">The elements in a segment.</param>
    /// <exception cref="InvalidOperationException">The schedules do not fit together.</exception>
    public static double Time(
        IReadOnlyList<Schedule> schedules, CostModel model,
        double elementBytes = 1, long segmentCount = long.MaxValue) =>
        new ScheduleSimulator(schedules, model, elementBytes, segmentCount).Run();

    /// <summary>Returns <see cref="Time"/>, and every segment that is sent, in order of arrival.</summary>
    public static (double Time, List<Transfer> Transfers) Trace(
        IReadOnlyList<Schedule> schedules, CostModel model, double elementBytes, long segmentCount)
    {
        var simulator = new ScheduleSimulator(schedules, model, elementBytes, segmentCount) { trace = [] };
        return (simulator.Run(), simulator.trace);
    }

    private RunningStep[] RunningStepsOf(Schedule schedule, int rank)
    {
        Dictionary<int, Connection> connections = [];
        var all = new RunningStep[schedule.Steps.Length];
        for (int index = 0; index < all.Length; index++)
        {
            Step step = schedule.Steps[index];
            Connection? connection = null;
            if (step.Kind == StepKind.Send && !connections.TryGetValue(step.Peer, out connection))
                connections[step.Peer] = connection = new Connection(model.Path(rank, step.Peer));
            all[index] = new RunningStep(rank, index, step, connection);
        }

        return all;
    }

    private double Run()
    {
        foreach (RunningStep[] ofRank in running)
            Array.ForEach(ofRank, Activate);

        while (events.TryTake(out SegmentEvent next, out long order))
        {
            if (order >> 32 >= Sending)
                Serve(next);
            else if (next.Stage == Completion)
                Complete(next.Owner, next.Count);
            else if (next.Stage < next.Owner.Connection!.Path.Length)
                EnterStage(next);
            else
                Arrive(next);
        }

        int stuck = Array.FindIndex(progress, each => !each.IsComplete);
        return stuck < 0 ? events.Now : throw new InvalidOperationException($"Rank {stuck} waits for ever.");
    }

    /// <summary>Starts a step's next segment, if its dependencies are met.</summary>
    private void Activate(RunningStep current)
    {
        ScheduleProgress state = progress[current.Rank];
        Step step = current.Step;
        if (current.Waiting is { } sender)
        {
            current.Waiting = null;
            Activate(sender);
        }

        if (current.IsBusy || state.IsFinished(current.Index) || (step.Receives && current.Arrived == 0))
            return;
        long done = state.Done(current.Index), count = Math.Min(segmentCount, step.Count - done);
        if (state.Limit(current.Index) < done + count)
            return;
        if (current.Connection is not null && (current.Receiver ??= ReceiverOf(current)) is var receive
            && IsBlocked(receive))
        {
            receive.Waiting = current;
            return;
        }

        current.IsBusy = true;
        if (current.Connection is { } connection)
        {
            connection.Ready.Enqueue((current, count), (step.Pass, done, current.Index));
            Transmit(connection);
            return;
        }

        Stage stage = step.Receives ? model.Receive(step.Peer, current.Rank) : model.Work(current.Rank);
        if (step.Receives)
            current.Arrived--;
        Post(Occupy(stage, step.Kind == StepKind.Receive ? 0 : count).End,
            new SegmentEvent(current, Completion, count));
    }

    private bool IsBlocked(RunningStep receive) => receive.Step.AfterPrevious
        ? receive.Index > 0 && !progress[receive.Rank].IsFinished(receive.Index - 1)
        : receive.Step.Paced && progress[receive.Rank].Limit(receive.Index) <= 0;

    private void Transmit(Connection connection)
    {
        if (connection.IsBusy || !connection.Ready.TryDequeue(out (RunningStep Send, long Count) next, out _))
            return;
        connection.IsBusy = true;
        EnterStage(new SegmentEvent(next.Send, Stage: 0, next.Count));
    }

    private RunningStep ReceiverOf(RunningStep send)
    {
        int peer = send.Step.Peer;
        int index = schedules[peer].FindReceive(send.Rank, schedules[send.Rank].MessageNumbers[send.Index]);
        return index >= 0 && running[peer][index].Step.Count == send.Step.Count
            ? running[peer][index]
            : throw new InvalidOperationException($"No step matches rank {send.Rank}'s '{send.Step}'.");
    }

    /// <summary>At its sender or a port, a segment queues in the order of that rank's steps.</summary>
    private void EnterStage(SegmentEvent segment)
    {
        RunningStep send = segment.Owner;
        Stage stage = send.Connection!.Path[segment.Stage];
        if (segment.Stage > 0 && !stage.IsPort)
        {
            RunStage(segment);
            return;
        }

        PriorityQueue<SegmentEvent, (int, long, int)> queue = waiting[stage.Resource] ??= new();
        int step = segment.Stage == 0 ? send.Index : send.Receiver!.Index;
        queue.Enqueue(segment, (send.Step.Pass, progress[send.Rank].Done(send.Index), step));
        if (queue.Count == 1)
            PostService(events.Now, segment);
    }

    /// <summary>Serves the segments that wait at this segment's stage, for as long as the stage is free.</summary>
    private void Serve(SegmentEvent segment)
    {
        Stage stage = segment.Owner.Connection!.Path[segment.Stage];
        PriorityQueue<SegmentEvent, (int, long, int)> queue = waiting[stage.Resource]!;
        while (queue.Count > 0 && !(stage.IsPort && freeAt[stage.Resource] > events.Now))
            RunStage(queue.Dequeue());
        if (queue.Count > 0)
            PostService(freeAt[stage.Resource], segment);
    }

    private void PostService(double time, SegmentEvent segment) =>
        Post(time, segment, segment.Stage == 0 ? Sending : Receiving);

    private void RunStage(SegmentEvent segment)
    {
        Connection connection = segment.Owner.Connection!;
        Stage stage = connection.Path[segment.Stage];
        (double start, double end) = Occupy(stage, segment.Count);
        if (segment.Stage == 0)
            segment = segment with { Departure = start };
        if (segment.Stage == connection.LastSenderStage)
            Post(end, segment with { Stage = Completion });

        double tail = Math.Max(end, segment.Tail) + stage.Latency;
        bool streams = stage.Streams && segment.Stage < connection.Path.Length - 1;
        Post(streams ? start + stage.Latency : tail, segment with { Stage = segment.Stage + 1, Tail = tail });
    }

    private void Arrive(SegmentEvent segment)
    {
        RunningStep receive = segment.Owner.Receiver!;
        trace?.Add(new(
            segment.Owner.Rank, receive.Rank, segment.Departure, events.Now,
            receive.Step.Kind == StepKind.ReceiveReduce));
        receive.Arrived++;
        Activate(receive);
    }

    private void Complete(RunningStep current, long count)
    {
        progress[current.Rank].Advance(current.Index, count);
        current.IsBusy = false;
        Activate(current);
        foreach (int dependent in schedules[current.Rank].Dependents[current.Index])
            Activate(running[current.Rank][dependent]);
        if (current.Connection is { } connection)
        {
            connection.IsBusy = false;
            Transmit(connection);
        }
    }

    private (double Start, double End) Occupy(Stage stage, long count)
    {
        double seconds = stage.Seconds + (stage.SecondsPerByte * count * elementBytes);
        if (seconds == 0 && stage.Gap == 0)
            return (events.Now, events.Now);
        double start = Math.Max(events.Now, freeAt[stage.Resource]);
        freeAt[stage.Resource] = start + Math.Max(seconds, stage.Gap);
        return (start, start + seconds);
    }

    // Of segments that reach a rank at the same instant, the one that it needs sooner goes first.
    private void Post(double time, SegmentEvent posted) =>
        Post(time, posted, posted.Stage == Completion ? -1 : posted.Owner.Receiver!.Index);

    private void Post(double time, SegmentEvent posted, int priority) =>
        events.Post(time, posted, order: ((long)priority << 32) | eventsPosted++);

    /// <summary>A segment reaches a stage of its path or the end of it, or its step has finished with it.</summary>
    private readonly record struct SegmentEvent(
        RunningStep Owner, int Stage, long Count, double Tail = 0, double Departure = 0);

    private sealed class RunningStep(int rank, int index, Step step, Connection? connection)
    {
        public int Rank => rank;

        public int Index => index;

        public Step Step => step;

        public Connection? Connection => connection;

        public RunningStep? Receiver { get; set; }

        /// <summary>The send that waits for this receive's turn.</summary>
        public RunningStep? Waiting { get; set; }

        /// <summary>The number of segments that wait for this receive.</summary>
        public long Arrived { get; set; }

        public bool IsBusy { get; set; }
    }

    /// <summary>The connection from one rank to one peer, which takes one segment at a time.</summary>
    private sealed class Connection(Stage[] path)
    {
        public Stage[] Path => path;

        public int LastSenderStage { get; } = Math.Max(Array.FindIndex(path, stage => stage.Streams), 0);

        public PriorityQueue<(RunningStep Send, long Count), (int Pass, long Done, int Step)> Ready { get; } = new();

        public bool IsBusy { get; set; }
    }
}
