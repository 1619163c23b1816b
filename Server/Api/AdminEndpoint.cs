using System.Data.Common;
using Google.Api;
using Grpc.Core;
using Tutti.Hosting.Security;
using Tutti.Planning;
using Tutti.Runtime.Security;
using Tutti.Server.Model;
using Tutti.Server.Services.Admin;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Api;

/// <summary>Carries operators' requests, from gRPC or REST, to the control loop.</summary>
internal sealed class AdminEndpoint(
    ControlLoop loop, ILease lease, Listings listings, CommunicatorAdmin communicators, ConfigAdmin configs,
    ScheduleAdmin schedules, NetworkAdmin network, ILogger log) : AdminService.AdminServiceBase
{
    [Allow(Role.Viewer, Role.Tenant, Role.Agent)]
    public override Task<GetIdentityResponse> GetIdentity(GetIdentityRequest request, ServerCallContext context)
    {
        Identity caller = TokenAuthorization.CallerOf(context).Identity;
        return Task.FromResult(new GetIdentityResponse
        {
            Name = caller.Name,
            Role = Identity.NameOf(caller.Role),
            Tenant = caller.Role == Role.Tenant ? caller.Tenant : "",
        });
    }

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<ListAgentsResponse> ListAgents(ListAgentsRequest request, ServerCallContext context) =>
        AnswerAsync(() => listings.Agents(request));

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<ListTenantsResponse> ListTenants(ListTenantsRequest request, ServerCallContext context) =>
        AnswerAsync(() => listings.Tenants(request));

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<ListCommunicatorsResponse> ListCommunicators(
        ListCommunicatorsRequest request, ServerCallContext context) =>
        AnswerAsync(() => listings.Communicators(request));

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<ListRendezvousResponse> ListRendezvous(
        ListRendezvousRequest request, ServerCallContext context) => AnswerAsync(() => listings.Rendezvous(request));

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<ListPlansResponse> ListPlans(ListPlansRequest request, ServerCallContext context) =>
        AnswerAsync(() => communicators.ListPlans(request));

    [Allow(Role.Viewer)]
    public override Task<ListMeasurementsResponse> ListMeasurements(
        ListMeasurementsRequest request, ServerCallContext context) =>
        AnswerAsync(() => network.ListMeasurements(request));

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<ListHistoryResponse> ListHistory(ListHistoryRequest request, ServerCallContext context) =>
        AnswerAsync(() => listings.History(request));

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<GetCommunicatorResponse> GetCommunicator(
        GetCommunicatorRequest request, ServerCallContext context) => AnswerAsync(() => communicators.Get(request));

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<ExplainResponse> Explain(ExplainRequest request, ServerCallContext context) =>
        AnswerAsync(() => communicators.ExplainAsync(request));

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<HttpBody> ExportTrace(ExportTraceRequest request, ServerCallContext context) =>
        AnswerAsync(() => communicators.ExportTraceAsync(request));

    [Allow(Role.Viewer, Role.Tenant)]
    public override Task<DrawScheduleResponse> DrawSchedule(DrawScheduleRequest request, ServerCallContext context) =>
        AnswerAsync(() => communicators.DrawAsync(request));

    [Allow(Role.Viewer)]
    public override Task<ListAlgorithmsResponse> ListAlgorithms(
        ListAlgorithmsRequest request, ServerCallContext context) =>
        AnswerAsync(schedules.ListAlgorithms);

    [Allow(Role.Viewer)]
    public override Task<GetNetworkResponse> GetNetwork(GetNetworkRequest request, ServerCallContext context) =>
        AnswerAsync(network.GetAsync);

    [Allow(Role.Admin)]
    public override Task<ReconfigureResponse> Reconfigure(ReconfigureRequest request, ServerCallContext context) =>
        AnswerAsync(() => communicators.ReconfigureAsync(request, context.CancellationToken));

    [Allow(Role.Admin)]
    public override Task<RollBackPlanResponse> RollBackPlan(RollBackPlanRequest request, ServerCallContext context) =>
        AnswerAsync(() => communicators.RollBackAsync(request, context.CancellationToken));

    [Allow(Role.Tenant)]
    public override Task<AbortCommunicatorResponse> AbortCommunicator(
        AbortCommunicatorRequest request, ServerCallContext context) =>
        AnswerAsync(() => communicators.Abort(request));

    [Allow(Role.Viewer)]
    public override Task<GetConfigResponse> GetConfig(GetConfigRequest request, ServerCallContext context) =>
        AnswerAsync(() => configs.Get(request));

    [Allow(Role.Admin)]
    public override Task<ApplyConfigResponse> ApplyConfig(ApplyConfigRequest request, ServerCallContext context) =>
        AnswerAsync(() => configs.ApplyAsync(request));

    [Allow(Role.Admin)]
    public override Task<RollBackConfigResponse> RollBackConfig(
        RollBackConfigRequest request, ServerCallContext context) =>
        AnswerAsync(() => configs.RollBackAsync(request));

    [Allow(Role.Viewer)]
    public override Task<ListSchedulesResponse> ListSchedules(
        ListSchedulesRequest request, ServerCallContext context) => AnswerAsync(() => schedules.List(request));

    [Allow(Role.Viewer)]
    public override Task<GetScheduleResponse> GetSchedule(GetScheduleRequest request, ServerCallContext context) =>
        AnswerAsync(() => schedules.Get(request));

    [Allow(Role.Admin)]
    public override Task<ApplyScheduleResponse> ApplySchedule(
        ApplyScheduleRequest request, ServerCallContext context) => AnswerAsync(() => schedules.ApplyAsync(request));

    [Allow(Role.Admin)]
    public override Task<DeleteScheduleResponse> DeleteSchedule(
        DeleteScheduleRequest request, ServerCallContext context) => AnswerAsync(() => schedules.DeleteAsync(request));

    [Allow(Role.Admin)]
    public override Task<ProbeResponse> Probe(ProbeRequest request, ServerCallContext context) =>
        AnswerAsync(() => network.ProbeAsync(request, context.CancellationToken));

    private Task<T> AnswerAsync<T>(Func<T> work) => AnswerAsync(() => Task.FromResult(work()));

    private async Task<T> AnswerAsync<T>(Func<Task<T>> work)
    {
        try
        {
            T answer = await loop.RunAsync(work);
            return lease.IsHeld ? answer : throw new OperationCanceledException();
        }
        catch (Exception error)
            when (error is OperationCanceledException || loop.Stopping.IsCancellationRequested || !lease.IsHeld)
        {
            string cause = lease.IsHeld
                ? "The request was cut short, or the server is stopping."
                : $"The server has lost the lead. {await lease.Lost}";
            throw RpcErrors.Of(StatusCode.Unavailable, $"{cause} See the history for whether the request took effect.");
        }
        catch (PlanningException error)
        {
            throw RpcErrors.Invalid(error.Message);
        }
        catch (StoreException error)
        {
            throw RpcErrors.Of(StatusCode.Unavailable, $"Nothing was changed. {error.Message}");
        }
        catch (DbException error)
        {
            log.Fault(error);
            throw RpcErrors.Of(StatusCode.Internal, $"The server cannot use its database: {error.Message}");
        }
    }
}
