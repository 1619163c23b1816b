using System.Buffers;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Sessions;
using Tutti.Sdk.Sharing;
using Tutti.V1;

namespace Tutti.Sdk.Sessions;

/// <summary>
/// A session with an agent in another process: over gRPC, and through shared memory where that works.
/// </summary>
internal sealed class RemoteConnection : Connection
{
    private static readonly TimeSpan CloseTimeout = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan ReasonTimeout = TimeSpan.FromSeconds(1);

    private readonly Lock gate = new();
    private readonly Dictionary<ulong, Request> pending = [];
    private readonly AgentStream stream;
    private readonly Uri address;
    private PipeClient? pipe;
    private Error? loss;
    private volatile bool disposing;
    private ulong lastId;
    private ulong lastHandle;

    private RemoteConnection(Uri address, Credentials credentials)
    {
        this.address = address;
        stream = new AgentStream(address, credentials, Receive, Fault);
        _ = AwaitEndAsync();
    }

    public override bool SharesMemory => pipe is not null;

    public static async Task<RemoteConnection> OpenAsync(
        Uri address, ConnectOptions options, CancellationToken cancellation)
    {
        var credentials = Credentials.Of(options.Token, options.TokenFile, options.TlsCa, options.TlsName);
        address = credentials.Resolve(address);
        try
        {
            return await Connector.RetryAsync(
                token => HandshakeAsync(address, credentials, options, token), options.ConnectTimeout, cancellation)
                .ConfigureAwait(false);
        }
        catch (TimeoutException error)
        {
            throw new TuttiException(new Error
            {
                Code = ErrorCode.Unavailable,
                Message = $"No agent could be reached at {Address.Format(address)}: {error.Message}. " +
                    "Start one with 'tutti up' or 'tutti agent', or set TUTTI_AGENT to its address.",
            });
        }
    }

    public override void Send(Request request)
    {
        SessionRequest message = request.Message;
        (BufferRef? input, BufferRef? output) = (Locate(request.Input), Locate(request.Output));
        message.Call?.Input = input;
        message.Send?.Input = input;
        message.Call?.Output = output;
        message.Receive?.Output = output;

        Error? refusal;
        Lease payload = default;
        lock (gate)
        {
            bool isFull = pending.Count >= SessionLimits.MaxPending && !SessionLimits.IsExempt(message);
            refusal = loss ?? (isFull ? TooManyPending() : null);
            if (refusal is null)
            {
                pending.Add(message.Id = ++lastId, request);
                payload = input is null ? request.Input.Lend() : default;
            }
        }

        try
        {
            if (refusal is null)
                (pipe as IMessageSink ?? stream.Requests).Post(new SessionMessage(message, payload));
            else
                request.Fail(refusal);
        }
        catch (Exception fault)
        {
            Fault(fault);
        }
    }

    public override bool Poll() => pipe!.Poll();

    public override Block? TryShare(long bytes)
    {
        if (pipe is null)
            return null;
        ulong handle = Interlocked.Increment(ref lastHandle);
        return SharingClient.TryShareBuffer(Agent, handle, bytes) is { } mapping
            ? new SharedBlock(this, handle, mapping)
            : null;
    }

    public override async ValueTask DisposeAsync()
    {
        disposing = true;
        stream.Requests.Complete();
        await ((Task)stream.Ended.WaitAsync(CloseTimeout)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        pipe?.Drain();
        Close(DisposedError());
    }

    protected override bool TryBeginSpin() => pipe?.TryBeginSpin() ?? false;

    protected override void EndSpin(bool answered) => pipe!.EndSpin();

    private static async ValueTask<RemoteConnection> HandshakeAsync(
        Uri address, Credentials credentials, ConnectOptions options, CancellationToken cancellation)
    {
        var connection = new RemoteConnection(address, credentials);
        try
        {
            var hello = new Request(new SessionRequest
            {
                Hello = new Hello
                {
                    Notices = true,
                    HeartbeatInterval = AgentLiveness.HeartbeatInterval(options.HeartbeatLimit),
                },
            });
            connection.Send(hello);
            SessionResponse answer = await hello.Answer.WaitAsync(cancellation).ConfigureAwait(false);
            if (answer.Welcome is null && connection.stream.Refusal is { } refusal)
            {
                string message = $"The agent at {Address.Format(address)} cannot be used: {answer.Error.Message}.";
                throw new TuttiException(new Error { Code = refusal, Message = message });
            }

            connection.Agent = answer.Welcome ?? throw new IOException(answer.Error?.Message);
            if (options.ShareMemory)
            {
                connection.pipe =
                    PipeClient.TryOpen(connection.Agent, connection.Receive, connection.OnPipeClosed, connection.Fault);
            }

            new Thread(() => connection.WatchHeartbeat(options.HeartbeatLimit))
            {
                Name = "Tutti heartbeat",
                IsBackground = true,
            }.UnsafeStart();
            return connection;
        }
        catch
        {
            connection.stream.Dispose();
            throw;
        }
    }

    private static Error TooManyPending() => new()
    {
        Code = ErrorCode.ResourceExhausted,
        Message = $"{SessionLimits.MaxPending} calls are pending, which is the most for one client. " +
            "Await some before making more.",
    };

    private BufferRef? Locate(Lease lease) => lease.Owner is SharedBlock block && block.Connection == this
        ? new BufferRef { Handle = block.Handle, Offset = (ulong)(lease.Bytes.Address - block.Bytes.Address) }
        : null;

    private void Receive(in ReadOnlySequence<byte> bytes)
    {
        try
        {
            Deliver(bytes);
        }
        catch (Exception fault)
        {
            Fault(fault);
        }
    }

    private void Deliver(in ReadOnlySequence<byte> bytes)
    {
        var response = new SessionResponse();
        ReadOnlySequence<byte> data = SessionMessage.Read(bytes, response);
        if (response.Notice is { } notice)
        {
            Raise(notice);
            return;
        }

        if (response.Heartbeat is not null)
        {
            stream.AnswerHeartbeat();
            return;
        }

        // The request stays pending until its data is in, so that a fault in copying still answers it.
        Request? request;
        if (!data.IsEmpty)
        {
            lock (gate)
                request = pending.GetValueOrDefault(response.Id);
            request?.Receive(data);
        }

        if (response.More)
            return;
        lock (gate)
            pending.Remove(response.Id, out request);
        request?.Complete(response);
    }

    private async Task AwaitEndAsync() => OnAgentLost(await stream.Ended.ConfigureAwait(false));

    private void WatchHeartbeat(TimeSpan limit)
    {
        try
        {
            if (AgentLiveness.WaitForSilence(stream, limit))
                OnAgentLost($"it was silent for {limit.TotalSeconds:0.#} s");
        }
        catch (Exception fault)
        {
            Fault(fault);
        }
    }

    /// <summary>An agent that ends a session closes its pipe first, and then says why on the stream.</summary>
    private void OnPipeClosed(string cause) => stream.Ended.WaitAsync(ReasonTimeout).ContinueWith(
        ended => OnAgentLost(ended.IsCompletedSuccessfully ? ended.Result : cause), TaskScheduler.Default);

    private void OnAgentLost(string cause)
    {
        // Answers in the pipe were given before the stream ended.
        pipe?.Drain();
        Close(disposing ? DisposedError() : LossError(cause));
    }

    private void Fault(Exception fault) => Close(InternalError(fault));

    private Error LossError(string cause) => new()
    {
        Code = stream.Refusal ?? ErrorCode.AgentLost,
        Fatal = true,
        Message = Agent.Agent.Length == 0 || stream.Refusal is not null
            ? cause
            : $"This program lost its agent '{Agent.Agent}' on {Agent.Host} ({Address.Format(address)}): " +
              $"{cause.TrimEnd('.')}. Check that agent's log, then connect and join again.",
    };

    private void Close(Error error)
    {
        Request[] unanswered;
        lock (gate)
        {
            if (loss is not null)
                return;
            loss = error;
            unanswered = [.. pending.Values];
            pending.Clear();
        }

        // The calls fail only after their buffers are unshared, since an agent that is only paused could still write.
        try
        {
            pipe?.Dispose();
            stream.Dispose();
            PrivatePages.Replace(unanswered
                .SelectMany(request => new[] { request.Input, request.Output })
                .Where(lease => Locate(lease) is not null)
                .Select(lease => lease.Bytes));
        }
        catch (Exception fault)
        {
            error = InternalError(fault);
        }

        Raise(error);
        foreach (Request request in unanswered)
            request.Fail(error);
    }

    private sealed class SharedBlock(RemoteConnection connection, ulong handle, Block mapping) : Block(mapping.Bytes)
    {
        public RemoteConnection Connection => connection;

        public ulong Handle => handle;

        protected override void Free()
        {
            mapping.Release();
            connection.Send(new Request(new SessionRequest { Free = new Free { Handle = handle } }));
        }
    }
}
