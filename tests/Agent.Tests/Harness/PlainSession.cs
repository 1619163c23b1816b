using Google.Protobuf;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.V1;

namespace Tutti.Agent.Tests.Harness;

/// <summary>A session as any language has it: the generated client, with gRPC's default limits.</summary>
internal sealed class PlainSession : IDisposable
{
    private readonly GrpcChannel channel;
    private readonly AsyncDuplexStreamingCall<SessionRequest, SessionResponse> call;

    public PlainSession(EmbeddedAgent agent)
    {
        channel = SharedCluster.Dial(agent.Address);
        call = new RankService.RankServiceClient(channel).Session(deadline: DateTime.UtcNow + SharedCluster.MaxWait);
    }

    public static SessionRequest Join(string? name = null, uint rank = 0, uint size = 1) =>
        new() { Join = new Join { Name = name ?? SharedCluster.NewName(), Rank = rank, Size = size } };

    /// <summary>An allreduce of bytes.</summary>
    public static SessionRequest Sum(params byte[] data) => new()
    {
        Call = new Call
        {
            Collective = Collective.Allreduce,
            Type = DataType.Uint8,
            Reduction = Reduction.Sum,
            Count = (ulong)data.Length,
        },
        Data = ByteString.CopyFrom(data),
    };

    public async Task SendAsync(params SessionRequest[] requests)
    {
        foreach (SessionRequest request in requests)
            await call.RequestStream.WriteAsync(request);
    }

    public async Task<SessionResponse> AskAsync(params SessionRequest[] requests)
    {
        await SendAsync(requests);
        Assert.True(await call.ResponseStream.MoveNext());
        return call.ResponseStream.Current;
    }

    /// <summary>Ends the requests, and reads all that remains.</summary>
    public async Task<List<SessionResponse>> FinishAsync()
    {
        await call.RequestStream.CompleteAsync();
        return await call.ResponseStream.ReadAllAsync().ToListAsync();
    }

    public void Dispose()
    {
        call.Dispose();
        channel.Dispose();
    }
}
