using System.Net;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Hosting.Kestrel;
using Tutti.Runtime.Networking;
using Tutti.V1;

namespace Tutti.Agent.Tests.Harness;

/// <summary>Stands for one of several servers: it passes agents on to a real one, and may change the orders.</summary>
internal sealed class ServerProxy : KestrelHost
{
    private ServerProxy(string target)
        : base("proxy", new IPEndPoint(IPAddress.Loopback, 0), http: null, certificate: null, NullLogger.Instance)
    {
        Target = target;
        Builder.Services.AddSingleton(new Forwarder(this)).AddGrpc();
        Build().MapGrpcService<Forwarder>();
    }

    public bool IsStandby { get; set; }

    /// <summary>The server for the next connection.</summary>
    public string Target { get; set; }

    /// <summary>Sees each order first. If it returns false, the connection ends in place of the order.</summary>
    public Func<AttachResponse, bool> Passes { get; set; } = _ => true;

    protected override TimeSpan StopTimeout => TimeSpan.Zero;

    public static async Task<ServerProxy> StartAsync(string target)
    {
        var proxy = new ServerProxy(target);
        await proxy.ListenAsync(CancellationToken.None);
        return proxy;
    }

    private sealed class Forwarder(ServerProxy proxy) : ControlService.ControlServiceBase
    {
        public override Task<CheckLeaderResponse> CheckLeader(CheckLeaderRequest request, ServerCallContext context) =>
            proxy.IsStandby
                ? throw new RpcException(new(StatusCode.Unavailable, "This is a standby."))
                : Task.FromResult(new CheckLeaderResponse());

        public override async Task Attach(
            IAsyncStreamReader<AttachRequest> requestStream, IServerStreamWriter<AttachResponse> responseStream,
            ServerCallContext context)
        {
            using GrpcChannel channel = Credentials.None.Open(Runtime.Networking.Address.Parse(proxy.Target));
            using var call = new ControlService.ControlServiceClient(channel).Attach();
            await Task.WhenAny(
                CopyAsync(requestStream, call.RequestStream, _ => true),
                CopyAsync(call.ResponseStream, responseStream, order => proxy.Passes(order)));
        }

        private static async Task CopyAsync<T>(
            IAsyncStreamReader<T> from, IAsyncStreamWriter<T> to, Func<T, bool> passes)
        {
            while (await from.MoveNext(CancellationToken.None) && passes(from.Current))
                await to.WriteAsync(from.Current);
        }
    }
}
