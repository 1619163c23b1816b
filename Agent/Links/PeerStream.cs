using System.Globalization;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Protos.Wire;
using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Agent.Links;

/// <summary>A long-lived gRPC stream to a peer, on a connection of its own. Its responses are pulses.</summary>
/// <remarks>Only connecting is retried. Once a stream has broken, nobody knows what arrived.</remarks>
internal sealed class PeerStream<TRequest, TResponse> : IDisposable
    where TRequest : class
    where TResponse : class
{
    private readonly GrpcChannel channel;
    private readonly AsyncDuplexStreamingCall<TRequest, TResponse> call;
    private readonly Func<TResponse, Pulse?> pulseOf;
    private long sent;

    private PeerStream(Peer peer, Method<TRequest, TResponse> method, Func<TResponse, Pulse?> pulseOf, LinkSettings settings)
    {
        this.pulseOf = pulseOf;
        Vitals = new Vitals(settings.Time);
        channel = GrpcChannel.ForAddress(Address.Parse(peer.Address), new GrpcChannelOptions
        {
            DisposeHttpClient = true,
            MaxRetryAttempts = 0,
            HttpHandler = new SocketsHttpHandler
            {
                UseProxy = false,
                ActivityHeadersPropagator = null,
                ConnectCallback = async (context, cancellation) => new System.Net.Sockets.NetworkStream(
                    await DataSocket.ConnectAsync(context.DnsEndPoint.Host, context.DnsEndPoint.Port, cancellation), ownsSocket: true),
            },
        });
        var caller = new Metadata { { LinkSettings.IncarnationKey, settings.Incarnation.ToString("x", CultureInfo.InvariantCulture) } };
        call = channel.CreateCallInvoker().AsyncDuplexStreamingCall(method, host: null, new CallOptions(caller));
    }

    public Pulse First { get; private set; } = new();

    public Vitals Vitals { get; }

    public long Sent => Volatile.Read(ref sent);

    /// <exception cref="IOException">The peer was not reached; the message completes "the link ...".</exception>
    public static async Task<PeerStream<TRequest, TResponse>> OpenAsync(
        Peer peer, Method<TRequest, TResponse> method, Func<TResponse, Pulse?> pulseOf, LinkSettings settings, CancellationToken cancellation)
    {
        PeerStream<TRequest, TResponse> stream;
        try
        {
            stream = await Dialling.PersistAsync(GreetAsync, settings.ConnectTimeout, cancellation);
        }
        catch (Exception error) when (error is TimeoutException or FormatException)
        {
            throw new IOException($"could not be opened: {error.Message}", error);
        }

        if (stream.First.Incarnation == peer.Incarnation)
            return stream;
        stream.Dispose();
        throw new IOException(stream.First.Agent == peer.Name
            ? "reached an agent that has since been restarted"
            : $"reached agent '{stream.First.Agent}' instead");

        async ValueTask<PeerStream<TRequest, TResponse>> GreetAsync(CancellationToken token)
        {
            var attempt = new PeerStream<TRequest, TResponse>(peer, method, pulseOf, settings);
            try
            {
                // A token given to a read would stay bound to the call.
                bool answered = await attempt.call.ResponseStream.MoveNext().WaitAsync(token);
                attempt.First = (answered ? pulseOf(attempt.call.ResponseStream.Current) : null) ?? throw new IOException("It sent no pulse.");
                attempt.Vitals.Forgive();
                return attempt;
            }
            catch
            {
                attempt.Dispose();
                throw;
            }
        }
    }

    public Task WriteAsync(TRequest request)
    {
        Volatile.Write(ref sent, sent + 1);
        return call.RequestStream.WriteAsync(request);
    }

    public Task CompleteAsync() => call.RequestStream.CompleteAsync();

    /// <summary>Reads pulses until the stream ends.</summary>
    public async Task ListenAsync(Action<Pulse>? heard = null)
    {
        while (await call.ResponseStream.MoveNext())
        {
            Pulse pulse = pulseOf(call.ResponseStream.Current) ?? new Pulse();
            Vitals.Hear((long)pulse.Received);
            heard?.Invoke(pulse);
        }
    }

    public void Dispose()
    {
        call.Dispose();
        channel.Dispose();
    }
}
