using Tutti.Runtime.Security;

namespace Tutti.Hosting.Security;

/// <summary>
/// Lists the roles that may call an endpoint. With tokens in use, an endpoint without this attribute is closed.
/// </summary>
/// <remarks>Put it on a gRPC method or its class, or pass it to <c>WithMetadata</c> for a route.</remarks>
[AttributeUsage(AttributeTargets.Class | AttributeTargets.Method)]
internal sealed class AllowAttribute(params Role[] roles) : Attribute
{
    /// <summary>For endpoints that need no token, such as a health check.</summary>
    public static AllowAttribute Anyone { get; } = new() { IsOpen = true };

    public static AllowAttribute AnyToken { get; } = new(Enum.GetValues<Role>());

    /// <summary>Admins are allowed wherever tenants or viewers are.</summary>
    public IReadOnlyList<Role> Roles { get; } =
        roles.Any(role => role is Role.Tenant or Role.Viewer) ? [.. roles.Union([Role.Admin])] : roles;

    public bool IsOpen { get; init; }
}
