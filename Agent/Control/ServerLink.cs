using System.Net;
using System.Net.Sockets;
using System.Threading.Channels;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.Extensions.Logging;
using Tutti.Agent.Hosting;
using Tutti.Protos.Wire;
using Tutti.Sdk.Sessions;
using Tutti.V1;
using AttachCall = Grpc.Core.AsyncDuplexStreamingCall<Tutti.V1.AttachRequest, Tutti.V1.AttachResponse>;

namespace Tutti.Agent.Control;

/// <summary>The agent's standing connection to the server. When it breaks, it connects and registers again.</summary>
internal sealed class ServerLink(Uri address, AgentOptions options, Guard guard, ILogger log) : IAsyncDisposable
{
    /// <summary>Room for a plan that carries every schedule file of the server.</summary>
    private const int LargestOrder = 80 << 20;

    private const int MostQueued = 1 << 17;

    private readonly CancellationTokenSource stopping = new();
    private readonly TaskCompletionSource stopped = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile Attachment? current;
    private Task running = Task.CompletedTask;

    public string Server => Address.Format(address);

    /// <summary>Gets the tokens that the server sends.</summary>
    public Guard Guard => guard;

    public Task Stopped => stopped.Task;

    public bool IsAttached { get; private set; }

    /// <summary>
    /// Never waits. While the server is away, reports are dropped: registering again makes up for them.
    /// </summary>
    public void Send(AttachRequest report)
    {
        if (current is { } attachment && !attachment.Reports.Writer.TryWrite(report))
            attachment.Reports.Writer.TryComplete();
    }

    /// <summary>Replaces a wildcard by the address from which this host reaches the server.</summary>
    public async Task<IPEndPoint> ReachableAsync(IPEndPoint listening, CancellationToken cancellation)
    {
        if (!listening.Address.Equals(IPAddress.Any) && !listening.Address.Equals(IPAddress.IPv6Any))
            return listening;
        try
        {
            // Connecting a datagram socket picks a route, and sends nothing.
            using Socket route = listening.Address.Equals(IPAddress.Any)
                ? new(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp)
                : new(SocketType.Dgram, ProtocolType.Udp);
            await route.ConnectAsync(address.DnsSafeHost, address.Port, cancellation);
            IPAddress own = ((IPEndPoint)route.LocalEndPoint!).Address;
            return new IPEndPoint(own.IsIPv4MappedToIPv6 ? own.MapToIPv4() : own, listening.Port);
        }
        catch (SocketException error)
        {
            throw Unreachable(error.Message);
        }
    }

    /// <exception cref="IOException">The server is out of reach, or refuses the agent.</exception>
    public async Task StartAsync(Peer self, Orders orders, CancellationToken cancellation)
    {
        try
        {
            TimeSpan patience = options.StartTimeout ?? options.ConnectTimeout;
            running = RunAsync(await AttachAsync(self, orders, patience, cancellation), self, orders);
        }
        catch (Exception error) when (error is TimeoutException or RefusedException or DeniedException)
        {
            throw error is TimeoutException ? Unreachable(error.Message) : new IOException(error.Message);
        }
    }

    public async ValueTask DisposeAsync()
    {
        // The last reports say why this agent's communicators ended.
        Attachment? last = current;
        last?.Reports.Writer.TryComplete();
        stopped.TrySetResult();
        await running.WaitAsync(TimeSpan.FromSeconds(last is null ? 0 : 1))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await stopping.CancelAsync();
        await running;
    }

    private IOException Unreachable(string cause) =>
        new($"The server at {Server} cannot be reached: {cause}. Start it with 'tutti server', or correct --server.");

    private async Task RunAsync(Attachment attachment, Peer self, Orders orders)
    {
        try
        {
            while (true)
            {
                IsAttached = true;
                string cause = await ServeAsync(attachment, orders);
                IsAttached = false;
                current = null;
                attachment.Dispose();
                orders.Detached();
                if (Stopped.IsCompleted)
                    return;
                log.ServerLost(cause);
                attachment = await ReattachAsync(self, orders);
            }
        }
        catch (RefusedException refusal)
        {
            stopped.TrySetException(new IOException(refusal.Message));
        }
        catch (OperationCanceledException)
        {
            // The agent is stopping.
        }
    }

    private async Task<Attachment> ReattachAsync(Peer self, Orders orders)
    {
        string? lastDenial = null;
        while (true)
        {
            try
            {
                return await AttachAsync(self, orders, options.HeartbeatLimit, stopping.Token);
            }
            catch (TimeoutException)
            {
                // Each round is bounded, so that an attempt that hangs gives way to a new one.
            }
            catch (DeniedException denial)
            {
                // A token or certificate may be replaced, and running communicators need no server meanwhile.
                if (denial.Message != lastDenial)
                    log.ServerDenied(lastDenial = denial.Message);
                await Task.Delay(TimeSpan.FromSeconds(0.5), stopping.Token);
            }
        }
    }

    private Task<Attachment> AttachAsync(Peer self, Orders orders, TimeSpan limit, CancellationToken cancellation) =>
        Dialling.PersistAsync(
            async token =>
            {
                // Reports queue from now on, so that none falls between the registration and the stream.
                Attachment attachment = current =
                    new Attachment(guard.ToServer.Open(address, largestMessage: LargestOrder));
                try
                {
                    var register = new Register
                    {
                        Agent = self,
                        Labels = { options.Labels.ToDictionary() },
                        Communicators = { orders.States() },
                        LinkBytesPerSecond = options.LinkBytesPerSecond ?? 0,
                        TenancyRevision = orders.TenancyRevision,
                        Aggregator = orders.Offer(),
                    };
                    Follow((await attachment.RegisterAsync(register).WaitAsync(token)).Grants);
                }
                catch (Exception error)
                {
                    current = null;
                    attachment.Dispose();
                    if (Dialling.Refusal(error) is not null)
                        throw new DeniedException($"The server at {Server} cannot be used: {Dialling.Explain(error)}.");
                    throw;
                }

                log.Registered(self.Name, self.Address, Server);
                orders.Attached();
                return attachment;
            },
            limit,
            cancellation);

    private void Follow(Grants? grants)
    {
        if (!guard.TryFollow(grants))
        {
            throw new DeniedException(
                $"The server at {Server} has no tokens, so this agent would be open to other hosts. Give the " +
                "server --tokens, listen on 127.0.0.1 or, if you trust everyone on the network, add --insecure.");
        }
    }

    private async Task<string> ServeAsync(Attachment attachment, Orders orders)
    {
        using var silence = CancellationTokenSource.CreateLinkedTokenSource(stopping.Token);
        using var beat = new Timer(_ => Send(new AttachRequest { Heartbeat = orders.Heartbeat() }), null, 1000, 1000);
        _ = attachment.WriteAllAsync();
        try
        {
            while (true)
            {
                silence.CancelAfter(options.HeartbeatLimit + TimeSpan.FromSeconds(1));
                if (!await attachment.Call.ResponseStream.MoveNext(silence.Token))
                    return "it ended the connection";
                AttachResponse order = attachment.Call.ResponseStream.Current;
                if (order.Grants is not null)
                    Follow(order.Grants);
                else
                    orders.Obey(order);
            }
        }
        catch (Exception error)
        {
            return silence.IsCancellationRequested ? "it has gone silent" : Dialling.Explain(error);
        }
    }

    private sealed class RefusedException(string message) : Exception(message);

    private sealed class DeniedException(string message) : Exception(message);

    private sealed class Attachment : IDisposable
    {
        private readonly GrpcChannel channel;

        public Attachment(GrpcChannel channel)
        {
            this.channel = channel;
            Call = new ControlService.ControlServiceClient(channel).Attach();
        }

        public AttachCall Call { get; }

        public Channel<AttachRequest> Reports { get; } = Channel.CreateBounded<AttachRequest>(MostQueued);

        public async Task<Registered> RegisterAsync(Register register)
        {
            try
            {
                await Call.RequestStream.WriteAsync(new AttachRequest { Register = register });
                if (!await Call.ResponseStream.MoveNext() || Call.ResponseStream.Current.Registered is null)
                    throw new IOException("it did not accept the registration");
                return Call.ResponseStream.Current.Registered;
            }
            catch (RpcException error) when (error.StatusCode is StatusCode.AlreadyExists or StatusCode.InvalidArgument)
            {
                throw new RefusedException(error.Status.Detail);
            }
        }

        public async Task WriteAllAsync()
        {
            try
            {
                await foreach (AttachRequest report in Reports.Reader.ReadAllAsync())
                    await Call.RequestStream.WriteAsync(report);
                await Call.RequestStream.CompleteAsync();
            }
            catch (Exception error)
                when (error is RpcException or InvalidOperationException or OperationCanceledException)
            {
                // The reading side meets the same break.
            }
        }

        public void Dispose()
        {
            Reports.Writer.TryComplete();
            Call.Dispose();
            channel.Dispose();
        }
    }
}
