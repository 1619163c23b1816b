using System.Buffers.Binary;
using System.Net.Sockets;
using Google.Protobuf;
using Tutti.Agent.Transport.Grpc;
using Tutti.V1;

namespace Tutti.EndToEnd.Tests;

[Collection(nameof(SharesCluster))]
public sealed class FlowControlTests(Cluster cluster)
{
    private const int Bytes = 8 << 20;

    /// <summary>gRPC's C core reads like this. It could livelock Kestrel, when that was scheduled inline.</summary>
    [Fact]
    public async Task A_client_that_renews_its_windows_only_when_they_are_used_up_gets_all_of_a_large_result()
    {
        for (int seed = 0; seed < 60; seed++)
            await ReadAsync(new Random(seed));
    }

    private static byte[] Message(SessionRequest request) =>
        [0, .. BigEndian(request.CalculateSize()), .. request.ToByteArray()];

    private static byte[] BigEndian(int number) => BitConverter.GetBytes(BinaryPrimitives.ReverseEndianness(number));

    private async Task ReadAsync(Random random)
    {
        Uri agent = Runtime.Networking.Address.Parse(cluster.Agents[0]);
        using var timeout = new CancellationTokenSource(Wait.Limit);
        using var client = new TcpClient(agent.Host, agent.Port) { NoDelay = true };
        NetworkStream stream = client.GetStream();
        stream.Write(Http2.Opening(
            (":method", "POST"), (":scheme", "http"), (":path", "/tutti.v1.RankService/Session"),
            (":authority", agent.Authority), ("content-type", "application/grpc"), ("te", "trailers")));
        stream.Write(Http2.Frame(Http2.Kind.Data, 0, Http2.Stream,
        [
            .. Message(new() { Id = 1, Allocate = new() { Handle = 1, Bytes = Bytes } }),
            .. Message(new() { Id = 2, Read = new() { Bytes = Bytes, From = new() { Handle = 1 } } }),
        ]));

        int[] windows = [Http2.DefaultWindow, Http2.DefaultWindow];
        byte[] buffer = new byte[Http2.DefaultFrameSize];
        for (int received = 0; received < Bytes;)
        {
            await stream.ReadExactlyAsync(buffer.AsMemory(0, Http2.HeaderBytes), timeout.Token);
            (int length, Http2.Kind kind, _, _) = Http2.ReadHeader(buffer);
            await stream.ReadExactlyAsync(buffer.AsMemory(0, length), timeout.Token);
            if (kind != Http2.Kind.Data)
                continue;
            received += length;
            foreach (int id in (int[])[Http2.Stream, 0])
            {
                if ((windows[id] -= length) > 0)
                    continue;
                windows[id] = random.GetItems([16_384, 70_000, 1 << 20, 3 << 20], 1)[0];
                stream.Write(Http2.Frame(Http2.Kind.WindowUpdate, 0, id, BigEndian(windows[id])));
            }
        }
    }
}
