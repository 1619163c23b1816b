using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Protocols;
using Tutti.V1;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>One collective's protocol on this agent. It begins once all its ranks have called or left.</summary>
/// <remarks>It works on copies of their inputs, so it can serve its peers after they have their answers.</remarks>
internal sealed class ProtocolInstance(
    Communicator communicator, ProtocolDriver driver, ProtocolAdapter call, long number, Revision revision) : IDisposable
{
    /// <summary>After this many sends it lets arrivals in, which may make further ones needless.</summary>
    private const int Burst = 8;

    private readonly Roster roster = communicator.Roster;
    private readonly List<CollectiveOperation> errands = [];
    private readonly List<int> reportedDead = [];

    // Letters to a peer keep to one link, and so stay in order even if a lane opens meanwhile.
    private readonly Dictionary<int, SendQueue> routes = [];
    private Protocol<byte[]>? protocol;
    private FrameHeader stamp;
    private ITimer? timer;
    private long reserved;
    private bool isYielding, isDisposed;

    public ProtocolAdapter Call => call;

    public long Number => number;

    public bool HasBegun => protocol is not null;

    public bool HasAnswered { get; private set; }

    /// <summary>The ranks that it needs something from.</summary>
    public IEnumerable<int> Awaited =>
        protocol?.Awaited is { } seat ? roster.RanksOf(call.Ring.AgentAt(seat)).Where(IsExpected) : [];

    public void Join(CollectiveOperation errand)
    {
        errands.Add(errand);
        Review();
    }

    /// <summary>Begins if it can, and tells the protocol of agents that have gone.</summary>
    public void Review()
    {
        if (HasBegun)
        {
            Step(static (self, _) => self.ReportDeaths());
            return;
        }

        int open = 0;
        foreach (LocalRank rank in communicator.Ranks)
            open += rank.HasLeft ? 0 : 1;
        errands.RemoveAll(errand => errand.HasEnded);
        if (open > 0 && errands.Count == open)
            Step(static (self, _) => self.Begin());
    }

    public void Receive(ProtocolMessage letter) => Step(static (self, letter) => self.Read(letter!), letter);

    public void Dispose()
    {
        isDisposed = true;
        timer?.Dispose();
        Unreserve();
    }

    private bool IsExpected(int rank) => communicator.Policy is null || !communicator.CloseProtocol.HasHeardFrom(rank);

    /// <summary>Hands the protocol an event, and does what it then wants.</summary>
    private void Step(Action<ProtocolInstance, ProtocolMessage?> happening, ProtocolMessage? letter = null)
    {
        if (isDisposed || number >= communicator.Watchdog.DoomedFrom)
            return;
        try
        {
            happening(this, letter);
            if (HasBegun && !isYielding)
                Pump();
        }
        catch (OperatorException error)
        {
            communicator.Watchdog.Accuse(error, stamp.From, number);
        }
        catch (Exception error)
            when (error is InvalidDataException or ArgumentException or IndexOutOfRangeException)
        {
            communicator.Log(error);
            int suspect = letter is null ? roster.Self : roster.AgentOf(letter.Stamp.From);
            communicator.Watchdog.Accuse(
                roster.Fault(suspect, $"broke the protocol of collective #{number}: {error.Message}"));
        }
    }

    private void Begin()
    {
        errands.Sort((one, other) => one.Rank.Number - other.Rank.Number);
        CollectiveOperation first = errands[0];
        long bytes = (long)call.Copies * ProtocolAdapter.AccumulatorBytes(first.Operation);
        if (!communicator.Memory.TryReserve(bytes))
        {
            communicator.Watchdog.Accuse(roster.OutOfMemory(first.Rank.Number, bytes, communicator.Memory));
            return;
        }

        reserved = bytes;
        stamp = new FrameHeader
        {
            Generation = roster.Generation,
            From = first.Rank.Number,
            Operation = number,
            Signature = first.Operation.Signature,
            Revision = revision.Number,
        };
        protocol = call.Begin(call.Ring.SeatOf(roster.Self), errands);
        ReportDeaths();
        foreach (ProtocolMessage letter in driver.Begins(this))
            Read(letter);
    }

    private void Read(ProtocolMessage letter)
    {
        int agent = roster.AgentOf(letter.Stamp.From);
        if (reportedDead.Contains(agent))
            return;
        if (letter.Stamp.Revision != revision.Number)
            throw new InvalidDataException($"It ran under the revisions {letter.Stamp.Revision} and {revision.Number}");
        protocol!.Receive(new(call.Ring.SeatOf(agent), letter.Header, letter.Payload));
    }

    private void ReportDeaths()
    {
        foreach (int agent in communicator.Policy?.GoneBy(number) ?? [])
        {
            if (reportedDead.Contains(agent))
                continue;
            reportedDead.Add(agent);
            protocol!.PeerDied(call.Ring.SeatOf(agent));
        }
    }

    private void Pump()
    {
        int sent = 0;
        for (; sent < Burst && protocol!.TrySend(out Message<byte[]> message); sent++)
            Send(message);
        if (protocol!.TakeTimer() is { } delay)
            SetTimer(TimeSpan.FromMicroseconds(delay));

        if (sent == Burst)
        {
            isYielding = true;
            communicator.Soon(() => Step(static (self, _) => self.isYielding = false));
        }
        else if (protocol.Status == ProtocolStatus.Failed)
        {
            communicator.Watchdog.Accuse(communicator.Policy?.TooManyFailures(number)
                ?? roster.Fault(roster.Self, $"could not finish collective #{number}"));
        }
        else if (protocol.Status == ProtocolStatus.Delivered && !HasAnswered)
        {
            Answer(protocol.Result!);
        }
    }

    private void Send(in Message<byte[]> message)
    {
        int agent = call.Ring.AgentAt(message.Peer);
        if (communicator.Policy?.IsCutFrom(agent) == true)
            return;
        if (!routes.TryGetValue(agent, out SendQueue? route))
            routes[agent] = route = communicator.Executor.RouteTo(agent, revision.Transport);
        route.Post(new ProtocolMessage(stamp with { To = driver.RankOf(agent) }, message.Header, message.Payload ?? []));
        if (driver.CountsTraffic)
        {
            Dictionary<int, long> traffic = communicator.Rank(stamp.From)!.Traffic;
            traffic[agent] = traffic.GetValueOrDefault(agent) + 1;
        }
    }

    private void SetTimer(TimeSpan delay)
    {
        timer?.Dispose();
        ITimer? mine = null;
        timer = mine = communicator.Time.CreateTimer(Ring, null, delay, Timeout.InfiniteTimeSpan);

        void Ring(object? state) => communicator.Run(() =>
        {
            if (timer == mine)
                Step(static (self, _) => self.protocol!.OnTimer());
        });
    }

    private void Answer(byte[] result)
    {
        foreach (CollectiveOperation errand in errands)
        {
            SessionResponse answer = call.Finish(result, errand);
            if (answer.Error is { } error)
                errand.Decline(error);
            else
                errand.Succeed(answer.Completed);
        }

        HasAnswered = true;
        errands.Clear();
        Unreserve();
        driver.Answered(this);
    }

    private void Unreserve()
    {
        communicator.Memory.Unreserve(reserved);
        reserved = 0;
    }
}
