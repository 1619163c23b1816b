using System.Data.Common;
using System.Security.Cryptography;
using System.Text.Json.Nodes;
using Google.Protobuf;
using Grpc.AspNetCore.Server;
using Grpc.Core;
using Grpc.Core.Interceptors;
using Microsoft.AspNetCore.Http;
using Tutti.Hosting.Security;
using Tutti.Runtime.Security;
using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services.Admin;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Api;

/// <summary>
/// Records who asked for each change, and the outcome. Any method that viewers may not call is a change.
/// </summary>
internal sealed partial class Auditor(
    ControlLoop loop, CommunicatorLookup lookup, IStateStore store, ILogger log) : Interceptor
{
    private const int MaxTextLength = 2000;

    public override async Task<TResponse> UnaryServerHandler<TRequest, TResponse>(
        TRequest request, ServerCallContext context, UnaryServerMethod<TRequest, TResponse> continuation)
    {
        Identity caller = TokenAuthorization.CallerOf(context).Identity;
        if (Begin(context.GetHttpContext(), caller, (IMessage)request) is not { } entry)
            return await continuation(request, context);

        // The record is stored first, so that a server that dies midway leaves no change unrecorded.
        await StoreAsync(entry, (IMessage)request);
        var outcome = new Status(StatusCode.Internal, "");
        try
        {
            TResponse response = await continuation(request, context);
            outcome = Status.DefaultSuccess;
            return response;
        }
        catch (RpcException refusal)
        {
            outcome = refusal.Status;
            throw;
        }
        finally
        {
            await EndAsync(entry, outcome);
        }
    }

    /// <summary>Records a change that the caller's role does not allow.</summary>
    public Task ForbiddenAsync(HttpContext context, Identity caller) => Begin(context, caller, null) is { } entry
        ? EndAsync(entry, new Status(StatusCode.PermissionDenied, ""))
        : Task.CompletedTask;

    [LoggerMessage(204, LogLevel.Information, "Audit: {Caller} ({Role}) at {Address}: {Method} {Request}: {Outcome}")]
    private static partial void Audited(
        ILogger log, string caller, string role, string address, string method, string request, string outcome);

    /// <summary>Starts an audit record. Returns null unless the request is for a change.</summary>
    private static HistoryEvent? Begin(HttpContext context, Identity caller, IMessage? request)
    {
        EndpointMetadataCollection endpoint = context.GetEndpoint()!.Metadata;
        if (endpoint.GetMetadata<GrpcMethodMetadata>()?.Method is not { } method
            || method.ServiceName != AdminService.Descriptor.FullName
            || endpoint.GetMetadata<AllowAttribute>()?.Roles.Contains(Role.Viewer) == true)
        {
            return null;
        }

        var audit = new AuditRecord
        {
            Caller = caller.Name,
            Role = Identity.NameOf(caller.Role),
            Address = TokenAuthorization.AddressOf(context),
            Method = method.Name,
            Request = request is null ? "" : Clean(Summary(request)),
        };
        return new HistoryEvent
        {
            Kind = "audit",
            Name = Clean(Field(request, "name") as string ?? ""),
            Tenant = caller.Role == Role.Tenant ? caller.Tenant : Clean(Field(request, "tenant") as string ?? ""),
            Description = Describe(audit, "unfinished"),
            Audit = audit,
        };
    }

    private static object? Field(IMessage? request, string name) =>
        request?.Descriptor.FindFieldByName(name)?.Accessor.GetValue(request);

    private static string Summary(IMessage request)
    {
        JsonNode fields = JsonNode.Parse($"{request}")!;
        if (Field(request, "file") is Google.Api.HttpBody { Data: var file })
            fields["file"] = $"sha256:{Convert.ToHexStringLower(SHA256.HashData(file.Span))}";
        return fields.ToJsonString();
    }

    private static string Describe(AuditRecord audit, string outcome) =>
        $"{audit.Caller} ({audit.Role}) at {audit.Address}: {$"{audit.Method} {audit.Request}".TrimEnd()}: {outcome}";

    private static string Clean(string text) =>
        Token.Hide(Phrases.Printable(string.Concat(text.EnumerateRunes().Take(MaxTextLength))));

    private Task EndAsync(HistoryEvent entry, Status outcome)
    {
        AuditRecord audit = entry.Audit;
        audit.Outcome = $"{outcome.StatusCode}";
        entry.Description = Describe(audit, audit.Outcome);
        string caller = audit.Caller == "" ? "anonymous" : audit.Caller;
        Audited(log, caller, audit.Role, audit.Address, audit.Method, audit.Request, audit.Outcome);
        return StoreAsync(entry);
    }

    /// <summary>Attaches the record to the communicator that the request names, if there is one.</summary>
    private void LinkToCommunicator(HistoryEvent entry, IMessage? request)
    {
        if (Field(request, "generation") is not ulong generation)
            return;
        try
        {
            Communicator picked = lookup.Find(entry.Tenant, entry.Name, generation);
            (entry.Tenant, entry.Name, entry.Generation) = (picked.Tenant, picked.Name, picked.Generation);
        }
        catch (RpcException)
        {
            // The request is about to be refused for the same reason.
        }
    }

    private async Task StoreAsync(HistoryEvent entry, IMessage? request = null)
    {
        // Without tokens there is nobody to name, and the history has each change already.
        if (entry.Audit.Caller == "")
            return;
        try
        {
            await loop.RunAsync(() =>
            {
                LinkToCommunicator(entry, request);
                store.AddEvent(entry);
            });
        }
        catch (DbException error)
        {
            // A full disk must not keep an operator from aborting a job. The log still gets the record.
            if (error is not StoreException)
                log.Fault(error);
        }
        catch (OperationCanceledException)
        {
            // The server is stopping.
        }
    }
}
