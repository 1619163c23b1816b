using Grpc.Core;
using Tutti.Hosting.Security;
using Tutti.Runtime.Security;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Services;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Api;

/// <summary>Carries an agent's reports to the control loop, and its orders back.</summary>
internal sealed class ControlEndpoint(
    ControlLoop loop, ILease lease, AgentDispatcher dispatcher, TimeSpan heartbeatLimit, ILogger log)
    : ControlService.ControlServiceBase
{
    /// <summary>An agent may send back a plan, which may carry every schedule file of the server.</summary>
    public const int MaxReportBytes = 80 << 20;

    /// <summary>Only the leader has this endpoint.</summary>
    [Allow(Role.Viewer, Role.Tenant, Role.Agent)]
    public override Task<CheckLeaderResponse> CheckLeader(CheckLeaderRequest request, ServerCallContext context) =>
        Task.FromResult(new CheckLeaderResponse());

    [Allow(Role.Agent)]
    public override async Task Attach(
        IAsyncStreamReader<AttachRequest> requestStream,
        IServerStreamWriter<AttachResponse> responseStream,
        ServerCallContext context)
    {
        using var ending =
            CancellationTokenSource.CreateLinkedTokenSource(context.CancellationToken, loop.Stopping);
        try
        {
            Register registration = await ReadRegistrationAsync(requestStream, ending.Token);
            AgentSession session = await loop.RunAsync(() => dispatcher.AttachAsync(registration));
            using CancellationTokenRegistration revocation =
                TokenAuthorization.CallerOf(context).Revoked.Register(() => session.End("its token was revoked"));
            Task pumps = Task.WhenAll(
                PumpAsync(session, () => ReadAsync(session, requestStream, ending.Token)),
                PumpAsync(session, () => WriteAsync(session, responseStream, ending.Token)));
            string reason = await session.Ended;
            await ending.CancelAsync();
            await loop.RunAsync(() => dispatcher.Detach(session, reason));
            await pumps;
            throw RpcErrors.Of(StatusCode.Unavailable, $"The server detached this agent: {reason}.");
        }
        catch (Exception error) when (error is OperationCanceledException or IOException)
        {
            throw RpcErrors.Of(StatusCode.Unavailable, "The server is stopping, or the connection broke.");
        }
        catch (StoreException error)
        {
            throw RpcErrors.Of(StatusCode.Unavailable, error.Message);
        }
    }

    private async Task PumpAsync(AgentSession session, Func<Task> pump)
    {
        try
        {
            await pump();
            session.End("it hung up");
        }
        catch (Exception error) when (error is OperationCanceledException or IOException)
        {
            session.End("its connection broke");
        }
        catch (Exception error)
        {
            log.Fault(error);
            session.End(error.Message);
        }
    }

    private async Task WriteAsync(
        AgentSession session, IServerStreamWriter<AttachResponse> orders, CancellationToken ending)
    {
        await foreach (AttachResponse order in session.Orders.ReadAllAsync(ending))
        {
            // The order may rest on a write that failed, or on a state that the next leader has changed.
            if (!lease.IsHeld)
            {
                session.End("the server has lost the lead");
                return;
            }

            await orders.WriteAsync(order, ending);
        }
    }

    private async Task<Register> ReadRegistrationAsync(
        IAsyncStreamReader<AttachRequest> reports, CancellationToken ending)
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(ending);
        timeout.CancelAfter(heartbeatLimit);
        return await reports.MoveNext(timeout.Token) && reports.Current.Register is { } registration
            ? registration
            : throw RpcErrors.Invalid("An agent's first message must be `register`.");
    }

    private async Task ReadAsync(
        AgentSession session, IAsyncStreamReader<AttachRequest> reports, CancellationToken ending)
    {
        await foreach (AttachRequest report in reports.ReadAllAsync(ending))
        {
            session.MarkHeard();
            await loop.RunAsync(() => dispatcher.Receive(session, report));
        }
    }
}
