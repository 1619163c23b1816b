using System.Net;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Tutti.V1;

namespace Tutti.Agent.Tests.Transport;

/// <summary>Stands in front of an agent, made of generated code and HTTP/2's smallest windows and frames.</summary>
internal sealed class PeerProxy : PeerService.PeerServiceBase, IAsyncDisposable
{
    private readonly WebApplication app;
    private GrpcChannel? target;
    private long payloadBytes;
    private int dataStreams;

    public PeerProxy()
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
        {
            kestrel.Limits.Http2.InitialConnectionWindowSize = kestrel.Limits.Http2.InitialStreamWindowSize = 65_535;
            kestrel.Listen(IPAddress.Loopback, 0, port => port.Protocols = HttpProtocols.Http2);
        });
        builder.Services.AddSingleton(this).AddRouting().AddGrpc();
        app = builder.Build();
        app.MapGrpcService<PeerProxy>();
    }

    public string Address => app.Urls.Single();

    public long PayloadBytes => Interlocked.Read(ref payloadBytes);

    public int DataStreams => Volatile.Read(ref dataStreams);

    public bool SwallowsData { get; set; }

    public bool SwallowsPulses { get; set; }

    /// <summary>Ends each stream of data with this status.</summary>
    public TaskCompletionSource<Status> DataEnd { get; } = new();

    /// <summary>Sees each frame of data, and may change it.</summary>
    public Action<Frame>? OnFrame { get; set; }

    private PeerService.PeerServiceClient Client => new(target);

    public Task StartAsync() => app.StartAsync();

    public void PointAt(string address) => target = GrpcChannel.ForAddress($"http://{address}");

    public override async Task Transfer(
        IAsyncStreamReader<TransferRequest> requestStream,
        IServerStreamWriter<TransferResponse> responseStream,
        ServerCallContext context)
    {
        Interlocked.Increment(ref dataStreams);
        using var call = Client.Transfer(Caller(context), cancellationToken: context.CancellationToken);
        Task relaying = RelayAsync(requestStream, responseStream, call, request =>
        {
            Interlocked.Add(ref payloadBytes, request.Frames.Sum(frame => frame.Payload.Length));
            foreach (Frame frame in request.Frames)
                OnFrame?.Invoke(frame);
            return !SwallowsData;
        });
        if (await Task.WhenAny(relaying, DataEnd.Task) != relaying)
            throw new RpcException(await DataEnd.Task);
    }

    public override async Task Signal(
        IAsyncStreamReader<SignalRequest> requestStream,
        IServerStreamWriter<SignalResponse> responseStream,
        ServerCallContext context)
    {
        using var call = Client.Signal(Caller(context), cancellationToken: context.CancellationToken);
        await RelayAsync(requestStream, responseStream, call, _ => true);
    }

    public async ValueTask DisposeAsync()
    {
        target?.Dispose();
        await app.StopAsync(new CancellationToken(canceled: true));
    }

    private static Metadata Caller(ServerCallContext context) =>
        [.. context.RequestHeaders.Where(header => header.Key.StartsWith("tutti-", StringComparison.Ordinal))];

    private static async Task CopyAsync<T>(IAsyncStreamReader<T> from, IAsyncStreamWriter<T> to, Func<T, bool> passes)
    {
        await foreach (T message in from.ReadAllAsync())
        {
            if (passes(message))
                await to.WriteAsync(message);
        }
    }

    private async Task RelayAsync<TRequest, TResponse>(
        IAsyncStreamReader<TRequest> requests,
        IServerStreamWriter<TResponse> responses,
        AsyncDuplexStreamingCall<TRequest, TResponse> call,
        Func<TRequest, bool> passes) =>
        await Task.WhenAny(
            CopyAsync(requests, call.RequestStream, passes),
            CopyAsync(call.ResponseStream, responses, _ => !SwallowsPulses));
}
