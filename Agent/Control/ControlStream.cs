using System.Threading.Channels;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Control;

/// <summary>The server refuses this agent for good.</summary>
internal sealed class RefusedException(string message) : Exception(message);

/// <summary>One connection to one server, with the reports that wait for it.</summary>
internal sealed class ControlStream : IDisposable
{
    /// <summary>A plan may carry every schedule file of the server.</summary>
    private const int MaxCommandBytes = 80 << 20;

    private const int MaxQueued = 1 << 17;

    private readonly GrpcChannel channel;

    public ControlStream(Credentials credentials, Uri server, SocketsHttpHandler http)
    {
        channel = credentials.Open(server, http, MaxCommandBytes);
        Call = new ControlService.ControlServiceClient(channel).Attach();
    }

    public AsyncDuplexStreamingCall<AttachRequest, AttachResponse> Call { get; }

    public Channel<AttachRequest> Reports { get; } = Channel.CreateBounded<AttachRequest>(MaxQueued);

    /// <summary>Whether another server may take over from this one. Registering finds that out.</summary>
    public bool MayHaveStandby { get; private set; }

    public async Task<AttachResponse> RegisterAsync(Register register)
    {
        try
        {
            await Call.RequestStream.WriteAsync(new AttachRequest { Register = register });
            if (!await Call.ResponseStream.MoveNext() || Call.ResponseStream.Current.Registered is null)
                throw new IOException("it did not accept the registration");
            MayHaveStandby = Call.ResponseStream.Current.Epoch > 0;
            return Call.ResponseStream.Current;
        }
        catch (RpcException error) when (error.StatusCode is StatusCode.AlreadyExists or StatusCode.InvalidArgument)
        {
            throw new RefusedException(error.Status.Detail);
        }
    }

    public async Task WriteAllAsync(ILogger log)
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
            // The reader of the stream gets the same error, and reports it.
        }
        catch (Exception error)
        {
            log.Fault("a report to the server", error);
            Call.Dispose();
        }
    }

    public void Dispose()
    {
        Reports.Writer.TryComplete();
        Call.Dispose();
        channel.Dispose();
    }
}
