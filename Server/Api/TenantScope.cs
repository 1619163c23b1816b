using Google.Protobuf;
using Google.Protobuf.Reflection;
using Grpc.Core;
using Grpc.Core.Interceptors;
using Tutti.Hosting.Security;
using Tutti.Runtime.Security;
using Tutti.Server.Model;
using Tutti.V1;

namespace Tutti.Server.Api;

/// <summary>Confines a tenant's requests to that tenant, by checking and setting their <c>tenant</c> field.</summary>
internal sealed class TenantScope : Interceptor
{
    public override Task<TResponse> UnaryServerHandler<TRequest, TResponse>(
        TRequest request, ServerCallContext context, UnaryServerMethod<TRequest, TResponse> continuation)
    {
        if (TokenAuthorization.CallerOf(context).Identity is { Role: Role.Tenant } caller
            && request is not GetIdentityRequest)
            Confine((IMessage)request, caller);
        return continuation(request, context);
    }

    private static void Confine(IMessage request, Identity caller)
    {
        IFieldAccessor? tenant = request.Descriptor.FindFieldByName("tenant")?.Accessor;
        if (tenant?.GetValue(request) is not string asked || (asked != "" && asked != caller.Tenant))
        {
            throw RpcErrors.Of(
                StatusCode.PermissionDenied, $"The token '{caller.Name}' is only for tenant '{caller.Tenant}'.");
        }

        tenant.SetValue(request, caller.Tenant);
    }
}
