using System.Buffers;
using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Transport.Frames;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>A faulty agent may spoil its own communicator, but nothing else in its peers.</summary>
public sealed class MalformedInputTests
{
    [Fact]
    public void Malformed_frames_and_signals_cause_no_exception_hang_leak_or_stray_write() => Seeds.Run(seed =>
    {
        using var scenario = new FailStopScenario(seed, Fault.Nonsense);
        SimulatedCluster cluster = scenario.Cluster;
        Random random = cluster.Random;
        FrameHeader latest = new() { Kind = FrameKind.Eager, Operation = 1 };
        cluster.OnFrame = frame => latest = frame;
        foreach (SimulatedProgram program in cluster.Programs)
            program.Timeout = TimeSpan.FromSeconds(3);
        for (int blows = random.Next(1, 5); blows > 0; blows--)
        {
            cluster.Time.After(scenario.Midway, () =>
            {
                int AgentOf(int rank) => Array.IndexOf(cluster.Nodes, cluster.Programs[rank].Node);
                int to = AgentOf(latest.To);
                int from = AgentOf(latest.From) != to ? AgentOf(latest.From) : (to + 1) % cluster.Nodes.Length;
                if (random.OneIn(2))
                    cluster.Nodes[to].Communicator.Receive(from, Signal(random));
                else
                    Deliver(Twist(random, latest), cluster.Nodes[to], from);
            });
        }

        scenario.Run();
        Assert.False(cluster.Errors.Any(error => error.Message.Length == 0), "Ranks got an error that says nothing.");
    });

    private static void Deliver(FrameHeader header, SimulatedAgent node, int from)
    {
        byte[] bytes = new byte[FrameCodec.MaxHeaderBytes + header.PayloadLength];
        var frame = new ReadOnlySequence<byte>(bytes, 0, FrameCodec.WriteHeader(header, bytes) + header.PayloadLength);
        FrameCodec.ReadAll(
            frame,
            (in FrameHeader read, in ReadOnlySequence<byte> payload) => node.Communicator.Receive(from, read, payload));
    }

    private static ulong Number(Random random) =>
        random.OneIn(3)
            ? random.Pick<ulong>(int.MaxValue, uint.MaxValue, long.MaxValue, 1UL << 63, ulong.MaxValue)
            : (ulong)random.Next(6);

    private static FrameHeader Twist(Random random, FrameHeader frame)
    {
        long Long() => (long)(Number(random) & long.MaxValue);
        int Int() => (int)(Number(random) & int.MaxValue);
        for (int twists = random.Next(3); twists > 0; twists--)
        {
            frame = random.Next(12) switch
            {
                0 => frame with { Kind = (FrameKind)random.Next(6) },
                1 => frame with { From = Int() },
                2 => frame with { To = Int() },
                3 => frame with { Operation = random.OneIn(2) ? Long() : (frame.Operation + 1) & long.MaxValue },
                4 => frame with { Message = Int() },
                5 => frame with { Position = Long() / 2 },
                6 => frame with { Length = Long() },
                7 => frame with { Revision = Long() },
                8 => frame with
                {
                    Signature = frame.Signature with { Collective = (Collectives.Calls.Collective)random.Next(18) },
                },
                9 => frame with
                {
                    Signature = frame.Signature with { Type = (Runtime.Kernels.DataType)random.Next(13) },
                },
                10 => frame with { Signature = frame.Signature with { Count = Long(), Root = Int() } },
                _ => frame with { PayloadLength = random.Pick(0, 1, 24, 65_537, FrameCodec.MaxPayloadBytes) },
            };
        }

        return frame;
    }

    private static SignalRequest Signal(Random random)
    {
        ulong Long() => Number(random);
        uint Int() => (uint)Number(random);
        RankCall Call() => new()
        {
            Rank = Int(),
            Called = Long(),
            Signature = new Signature
            {
                Collective = (Collective)Int(),
                Type = (DataType)Int(),
                Reduction = (Reduction)Int(),
                Root = Int(),
                Count = Long(),
            },
        };
        return random.Next(16) switch
        {
            0 => new() { Failure = new Error { Code = (ErrorCode)Int() } },
            1 => new() { Accusation = new Error { Code = (ErrorCode)Int() } },
            2 => new() { Vote = new Vote { Revision = Long(), Launched = Long() } },
            3 => new() { Farewell = new Farewell { Rank = Int(), Operations = Long() } },
            4 => new() { FarewellAck = new FarewellAck { Rank = Int() } },
            5 => new() { Inquiry = new Inquiry { Operation = Long() } },
            6 => new() { Testimony = new Testimony { Operation = Long(), Calls = { Call() } } },
            7 => new() { Suspicion = new Suspicion { Operation = Long(), Calls = { Call(), Call() } } },
            8 => new()
            {
                Suspicion = new Suspicion
                {
                    Operation = Long(),
                    ExpiredRank = Int(),
                    Age = new Duration { Seconds = (long)Long(), Nanos = (int)Int() },
                },
            },
            9 => new() { Departure = new Departure() },
            10 => new() { Finished = Long() },
            11 => new() { LinkReport = new() { Links = { new LinkFault { Agent = Int(), Cause = "broke" } } } },
            12 => new() { Verdict = new Verdict { Lost = { new Eviction { Agent = Int() } } } },
            13 => new() { Batch = new Publications { Entries = { new Publication { Origin = Int(), Number = 1 } } } },
            14 => new()
            {
                LinkInquiry = new LinkInquiry(),
                Route = new Route { Kind = (Route.Types.Kind)Int(), Origin = Int(), Destination = Int() },
            },
            _ => new(),
        };
    }
}
