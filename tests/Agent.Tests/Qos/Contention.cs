using Tutti.Agent.Qos;
using Tutti.V1;

namespace Tutti.Agent.Tests.Qos;

/// <summary>A real arbiter on a fake clock, in front of a link that sends what it is given in order.</summary>
internal sealed class Contention : TimeProvider
{
    public const double LinkRate = 50e6;

    /// <summary>What is left of the link's rate after packet headers.</summary>
    public const double PayloadRate = LinkRate * 1448 / 1514;

    private readonly PriorityQueue<Action, double> events = new();
    private double pacerDue;
    private double linkFreeAt;

    public Contention(double knownRate = LinkRate)
    {
        Arbiter = new Arbiter(this, () => pacerDue = Math.Min(pacerDue, Now + Lateness));
        Arbiter.SetRate(knownRate);
    }

    public Arbiter Arbiter { get; }

    public double Now { get; private set; }

    /// <summary>How late the pacer wakes.</summary>
    public double Lateness { get; init; } = 80e-6;

    /// <summary>The clock starts at midnight on a Monday.</summary>
    public DateTimeOffset Start { get; init; } = new(2030, 1, 7, 0, 0, 0, TimeSpan.Zero);

    public override long TimestampFrequency => 1_000_000_000;

    public static TenantRules Rules(double weight = 1, uint priority = 0, double? cap = null)
    {
        var share = new LinkShare { Weight = weight, Priority = priority };
        if (cap is { } max)
            share.MaxBytesPerSecond = max;
        return new TenantRules { Share = share };
    }

    public override long GetTimestamp() => (long)Math.Round(Now * 1e9);

    public override DateTimeOffset GetUtcNow() => Start.AddSeconds(Now);

    public TenantShare Admit(TenantRules rules)
    {
        var share = new TenantShare(Arbiter);
        Arbiter.SetSchedule(share, new EntitlementSchedule(rules));
        Arbiter.Enter(share);
        return share;
    }

    /// <summary>Sends messages one after another, each a pause after the last has arrived.</summary>
    public Sender Send(TenantShare share, long bytes = 4 << 20, double pause = 0)
    {
        var sender = new Sender(this, share, bytes, pause);
        events.Enqueue(sender.Begin, Now);
        return sender;
    }

    /// <summary>Lets time pass, and gives the part of the link's payload rate that each sender had.</summary>
    public double[] Run(double seconds, params Sender[] senders)
    {
        long[] before = [.. senders.Select(sender => sender.Delivered)];
        double end = Now + seconds;
        while (Math.Min(events.TryPeek(out _, out double at) ? at : end, pacerDue) is var next && next < end)
        {
            Now = Math.Max(Now, next);
            if (next == pacerDue)
                pacerDue = Arbiter.Dispatch() is > 0 and var wait ? Now + wait + Lateness : Now;
            else
                events.Dequeue()();
        }

        Now = end;
        return [.. senders.Select((sender, index) => (sender.Delivered - before[index]) / seconds / PayloadRate)];
    }

    internal sealed class Sender(Contention world, TenantShare share, long bytes, double pause) : IGrantWaiter
    {
        private const long Segment = 512 << 10;

        private long left;
        private double begunAt;

        public bool HasEnded { get; set; }

        public long Delivered { get; private set; }

        public List<double> Latencies { get; } = [];

        public void Begin()
        {
            (left, begunAt) = (bytes, world.Now);
            Proceed();
        }

        public void Resume(long granted)
        {
            left -= granted;
            world.linkFreeAt = Math.Max(world.linkFreeAt, world.Now) + (granted / PayloadRate);
            world.events.Enqueue(() => Delivered += granted, world.linkFreeAt);
            if (left == 0)
            {
                Latencies.Add(world.linkFreeAt - begunAt);
                world.events.Enqueue(Begin, world.linkFreeAt + pause);
            }
            else if (world.linkFreeAt - world.Now > Segment / PayloadRate)
            {
                // The sender's socket is full.
                world.events.Enqueue(Proceed, world.linkFreeAt - (Segment / PayloadRate));
            }
            else
            {
                Proceed();
            }
        }

        private void Proceed()
        {
            long wanted = Math.Min(left, Segment);
            if (!HasEnded && (share.IsRegulated ? share.Request(this, wanted) : wanted) is > 0 and var granted)
                Resume(granted);
        }
    }
}
